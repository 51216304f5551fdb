"""The load on one crutch, with its tilt and both legs' phases at the same moment."""

import math
import statistics
from collections import deque

from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Force, Imu, Result, Sample, Values
from gait_perception.methods.crutch.declaration import LoadParameters, load_output
from gait_perception.runtime.models import Models
from gait_perception.signals.orientation import Tilt, pitch_of, roll_of

_STALE_S = 0.25
_FEWEST_SAMPLES = 3


class LoadEstimator(Estimator):
    """Answers once for each sample of the strain gauge.

    The phases may come from another computer, so an input's age is told by its arrival, not by
    its stamp.
    """

    def __init__(self, parameters: LoadParameters, models: Models, side: str) -> None:
        self._parameters = parameters
        self._output = load_output(side)
        self._uncalibrated = (
            f"crutch/{side}/strain is in raw counts: calibrate it with known weights "
            "(`gait-perception calibrate`) and pass the file as the calibration"
        )
        self._tilt = Tilt()
        self._zero_n = self._tared_at_n = 0.0
        self._now = 0.0
        self.reset()

    def reset(self) -> None:
        self._tilt.reset()
        self._recent: deque[Force] = deque()
        self._phases = (0.0, 0.0)
        self._force_heard = self._imu_heard = self._phases_heard = -math.inf
        self.problem = ""

    def retune(self, parameters: LoadParameters) -> bool:
        self._parameters = parameters
        return True

    def advance(self, now: float) -> None:
        self._now = now

    def update(self, name: str, sample: Sample) -> list[Result]:
        if isinstance(sample, Imu):
            self._tilt.update(sample)
            self._imu_heard = self._now
        elif isinstance(sample, Values):
            self._phases = sample["left/phase"], sample["right/phase"]
            self._phases_heard = self._now
        elif isinstance(sample, Force):
            return [self._load(sample)]
        return []

    def _load(self, force: Force) -> Result:
        self._force_heard = self._now
        self._recent.append(force)
        while force.time - self._recent[0].time > self._parameters.tare_window_s:
            self._recent.popleft()
        self.problem = self._uncalibrated if force.raw else ""
        tilt = math.nan, math.nan
        if self._now - self._imu_heard <= _STALE_S:
            tilt = pitch_of(self._tilt.up), roll_of(self._tilt.up)
        phases = self._phases if self._now - self._phases_heard <= _STALE_S else (0.0, 0.0)
        if force.zero != self._tared_at_n:  # auto-zeroing has found the true zero since the tare
            self._zero_n, self._tared_at_n = 0.0, force.zero
        newtons = math.nan if force.raw else force.value - self._zero_n
        return self._output.result(force.time, newtons, *tilt, *phases)

    def tare(self) -> tuple[bool, str]:
        """Take the present force as zero, if the crutch is at rest."""
        if self._now - self._force_heard > _STALE_S or len(self._recent) < _FEWEST_SAMPLES:
            return False, "too few recent samples of the strain gauge: check that it publishes"
        if any(force.raw for force in self._recent):
            return False, self._uncalibrated
        forces = [force.value for force in self._recent]
        spread = statistics.pstdev(forces)
        if spread > self._parameters.tare_spread_n:
            return False, f"the force varies by {spread:.0f} N: lift the crutch and hold it still"
        self._zero_n = statistics.fmean(forces)
        return True, f"{self._zero_n:.1f} N is now zero"
