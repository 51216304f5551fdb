"""The inputs that go sample by sample: cameras and their IMUs, crutch gauges, and trackers."""

import dataclasses
import math
from typing import Any, NamedTuple

from gait_perception.core.blocks import BODY_INPUTS, reading_of
from gait_perception.core.samples import CameraInfo, Force, Imu, Sample
from gait_perception.core.topics import INPUT_OF, SENSORS, Kind
from gait_perception.sensors import inertial, zero
from gait_perception.sensors.clocks import CAMERA_APART_S, Clocks
from gait_perception.sensors.depth import DepthInput
from gait_perception.sensors.findings import Effect
from gait_perception.sensors.grid import Values
from gait_perception.sensors.health import Debouncers
from gait_perception.sensors.imu import ImuInput
from gait_perception.sensors.inputs import Input
from gait_perception.sensors.insoles import weigh_zero
from gait_perception.sensors.loads import LoadInput
from gait_perception.sensors.units import imu_half
from gait_perception.settings.config import Config


class Checked(NamedTuple):
    """A sound sample, in SI units and on its device's clock."""

    steady: float
    name: str
    sample: Sample
    jumped: bool = False
    """Whether its clock was set since the last one."""
    late: bool = False
    """Whether it is too old to act on. It still keeps an estimator's memory whole."""


class _Whole(Input):
    """An input whose samples pass as they are."""

    streams = False

    def __init__(self, name: str) -> None:
        super().__init__(name, on_body=False)


class _Imu(ImuInput):
    """The IMU of a camera or a crutch."""

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name, config, on_body=False)
        self.turned_rad = math.nan
        """How far it has pitched in all."""
        self._checks = inertial.InertialChecks(self)
        self._window: list[Values] = []
        self._opened = self._last = math.nan

    def sample(self, time: float, now: float, values: Values) -> Imu | None:
        checks = self._checks
        if math.isnan(self._last):
            checks.start(now, values)
            self.turned_rad = 0.0
        if 0 < time - self._last < 2 * inertial.WINDOW_S:
            self.turned_rad += values[1] * (time - self._last)
            self._window.append(values)
        else:
            self._window, self._opened = [], time
        self._last = time
        if time - self._opened >= inertial.WINDOW_S - 1e-6:
            checks.update(now, self._window, (time - self._opened) / len(self._window))
            self._window, self._opened = [], time
        if checks.rejected:
            return None
        gx, gy, gz, ax, ay, az, up_x, _, _, qx, qy, qz, qw = checks.corrected(values)
        oriented = not (math.isnan(up_x) or checks.ignores_orientation)
        return Imu(time, (gx, gy, gz), (ax, ay, az), (qx, qy, qz, qw) if oriented else None)


class _Gauge(LoadInput):
    """The strain gauge of a crutch, whose IMU shows when it is lifted."""

    def __init__(self, name: str, config: Config, shaft: _Imu) -> None:
        super().__init__(name, config, on_body=False)
        self._shaft, self._zero, self._zeroing = shaft, zero.AutoZero(zero.CRUTCH), Debouncers(self)
        self._due, self._rejected = -math.inf, False

    def sample(self, time: float, now: float, values: Values) -> Force | None:
        if self.raw:
            return Force(time, values[0], raw=True)
        if not 0 < self._due - time <= zero.PERIOD_S:
            if abs(self._due - time) > 1:
                self._zero.restart()
            self._due = time + zero.PERIOD_S
            self._zero.update(time, values[0], self._shaft.turned_rad)
            weigh_zero(self._zeroing, now, self._zero)
            self._rejected = self._zeroing.effect(now) is Effect.REJECTED
        level = self._zero.level
        return None if self._rejected else Force(time, values[0] - level, zero=level)


class DeviceSensors:
    """Checks the samples of every input that is not the body's."""

    def __init__(self, config: Config) -> None:
        self.inputs: dict[str, Input] = {}
        self._clocks: dict[str, Clocks] = {}
        devices: dict[str, Clocks] = {}
        for name, kind in SENSORS.items():
            if name not in BODY_INPUTS:
                device = name.rpartition("/")[0]
                camera = f"{device}/depth" if device else "skeleton"
                self._clocks[name] = devices.setdefault(device, Clocks(CAMERA_APART_S, camera))
                self.inputs[name] = self._input(name, kind, config)
        self._times = dict.fromkeys(self.inputs, math.nan)
        self._jumps = dict.fromkeys(self.inputs, 0)

    def _input(self, name: str, kind: Kind, config: Config) -> Input:
        if kind is Kind.FORCE:
            shaft = self.inputs[name.replace("strain", "imu")]
            assert isinstance(shaft, _Imu)
            return _Gauge(name, config, shaft)
        if kind is Kind.IMU:
            return _Imu(name, config)
        return DepthInput(name, config) if kind is Kind.DEPTH else _Whole(name)

    def admit(self, topic: str, sample: Sample, clock: float, now: float) -> list[Checked]:
        """What estimators may use of a sample: itself or nothing, after any that waited for it.

        `now` is steady time, and `clock` the sample's arrival by the clock that stamps should show.
        """
        each = self.inputs[INPUT_OF[topic]]
        if isinstance(sample, CameraInfo) and isinstance(each, DepthInput):
            each.describe(sample)
            return []
        readings = each.read([(sample.time, clock, now, _values(each, topic, sample))])
        if each.timing.offsets:
            self._clocks[each.name].update([each])
        admitted = []
        for time, _, values, link in each.shifted(readings):
            if time == math.inf or link.stale or not (sound := _sample(each, time, now, values)):
                each.dropped += time != math.inf
                continue
            jumped = time < self._times[each.name] or each.timing.jumps != self._jumps[each.name]
            self._times[each.name], self._jumps[each.name] = time, each.timing.jumps
            admitted.append(Checked(now, each.name, sound, jumped, link.late))
        each.record([now], [now] * bool(admitted))
        return admitted


def _values(each: Input, topic: str, sample: Sample) -> Any:
    if isinstance(each, _Imu):
        return imu_half(topic, reading_of(sample)[1])
    if isinstance(each, _Gauge):
        each.columns, values = reading_of(sample)
        return values
    return (topic, sample) if isinstance(each, DepthInput) else sample


def _sample(each: Input, time: float, now: float, values: Any) -> Sample | None:
    if isinstance(each, _Imu | _Gauge):
        return each.sample(time, now, values)
    sample: Sample = values if values.time == time else dataclasses.replace(values, time=time)
    return sample
