"""The thesis's gait events, from rules on each foot's gyro."""

import math

from gait_perception.core.blocks import IMUS, Frames, Row, Rows
from gait_perception.core.estimator import BlockEstimator, Output
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.masking import SensorMask
from gait_perception.signals.foot_events import FootEvents
from gait_perception.signals.phase import Debounce, Pair, event_row
from gait_perception.signals.segments import imus_of

_FEET = tuple(f"imu/{side}_foot" for side in SIDES)
_PATIENCE_S = 2.0
"""Joining a walk takes up to a stride, which is no problem to report."""


class FootGyro(BlockEstimator[Frames]):
    """Runs `FootEvents` on each foot. A foot without a live IMU is unknown."""

    def __init__(self, lift_speed_m_s: float, phases: Output, events: Output) -> None:
        super().__init__()
        self._lift_speed_m_s, self._topics = lift_speed_m_s, (events.topic, phases.topic)
        self._mask = SensorMask(_FEET)
        self.reset()

    def reset(self) -> None:
        self._feet = [FootEvents(self._lift_speed_m_s) for _ in _FEET]
        self._pair = Pair(Debounce(margin=0.0, hold_s=0.0))
        self._lost_since: dict[str, float] = {}

    def process(self, block: Frames, until: float) -> Rows:
        events: list[Row] = []
        phases: list[Row] = []
        for span in self._mask.spans(block):
            if not span.continues:
                self.reset()
            readings = imus_of(span.rows)[:, [IMUS.index(name) for name in _FEET], :6].tolist()
            for time, stamp, steady, feet in zip(*span.times, readings, strict=True):
                problem = ""
                for index, (name, foot) in enumerate(zip(_FEET, self._feet, strict=True)):
                    alive = name in span.alive and span.timely[index]
                    if alive and (change := foot.update(time, feet[index])):
                        events.append(event_row(steady, stamp, index, change))
                    self._pair.legs[index].update(time, foot.stance if alive else math.nan)
                    if not alive or not math.isnan(foot.stance):
                        self._lost_since.pop(name, None)
                    elif time - self._lost_since.setdefault(name, time) > _PATIENCE_S:
                        problem = f"/{name} shows neither a foot at rest nor a step"
                self.problems.set(steady, problem)
                phases.append((steady, stamp, *self._pair.values(stamp)))
        return dict(zip(self._topics, (events, phases), strict=True))
