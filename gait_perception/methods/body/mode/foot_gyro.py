"""The foot gyros as a source of gait phase and events."""

import math

from gait_perception.core.codes import Phase
from gait_perception.core.estimator import Estimator
from gait_perception.core.samples import Imu, Result, Sample
from gait_perception.methods.body.mode.declaration import (
    FOOT_EVENTS,
    FOOT_GYRO,
    FOOT_PHASE,
    FootGyroParameters,
)
from gait_perception.runtime.models import Models
from gait_perception.signals.align import Aligner
from gait_perception.signals.foot_events import FootEvents
from gait_perception.signals.phase import Legs

_PERIOD_S = 0.01
_PATIENCE_S = 2.0
"""Joining a walk takes up to a stride, which is no problem to report."""


class FootGyro(Estimator):
    """Runs `FootEvents` on each foot at 100 Hz, and publishes at 50 Hz and at each change.

    A foot without a live IMU is unknown.
    """

    def __init__(self, parameters: FootGyroParameters, models: Models) -> None:
        self._parameters = parameters
        self.reset()

    def reset(self) -> None:
        self._aligner = Aligner(_PERIOD_S)
        self._legs = Legs(FOOT_PHASE, FOOT_EVENTS, margin=0.0, hold_s=0.0)
        self._feet = [
            (name, FootEvents(self._parameters.lift_speed_m_s), leg)
            for name, leg in zip(FOOT_GYRO.inputs, (self._legs.left, self._legs.right), strict=True)
        ]
        self._phases, self._due = (Phase.UNKNOWN, Phase.UNKNOWN), -math.inf
        self._lost_since: dict[str, float] = {}
        self.problem = ""

    def update(self, name: str, sample: Sample) -> list[Result]:
        if not isinstance(sample, Imu):
            return []
        results = []
        for frame in self._aligner.add(name, sample.time, (*sample.gyro, *sample.accel)):
            changes = []
            self.problem = ""
            for topic, foot, leg in self._feet:
                reading = frame.values.get(topic)
                changes.append(foot.update(frame.time, reading) if reading else None)
                leg.update(frame.time, foot.stance if reading else math.nan)
                if not reading or not math.isnan(foot.stance):
                    self._lost_since.pop(topic, None)
                elif frame.time - self._lost_since.setdefault(topic, frame.time) > _PATIENCE_S:
                    self.problem = f"/{topic} shows neither a foot at rest nor a step"
            phases = self._legs.left.phase, self._legs.right.phase
            if phases != self._phases or frame.time >= self._due:
                self._phases, self._due = phases, frame.time + 1.5 * _PERIOD_S
                results += self._legs.results(frame.stamp, *changes)
        return results
