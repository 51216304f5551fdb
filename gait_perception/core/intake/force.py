"""Checks and calibration of a force sensor."""

from gait_perception.core.config import Config
from gait_perception.core.intake.gate import Gate
from gait_perception.core.samples import Force, Sample

_HEAVIEST_N = 10_000.0


class ForceGate(Gate):
    """Turns counts into newtons if the gauge is calibrated."""

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name)
        self._gauge = config.calibration.gauges.get(name)

    def check(self, sample: Sample) -> Sample | None:
        assert isinstance(sample, Force)
        if not self.in_order(sample.time):
            return None
        if sample.raw and self._gauge is not None:
            newtons = self._gauge.newtons_per_count * (sample.value - self._gauge.zero_counts)
            sample = Force(sample.time, newtons)
        if not abs(sample.value) < (float("inf") if sample.raw else _HEAVIEST_N):
            self.refuse("not a force in newtons")
            return None
        return sample
