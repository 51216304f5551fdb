"""What cannot be a person on their feet: noise, and postures that are no standing or walking."""

import math
from collections.abc import Sequence
from functools import cache

from gait_perception.core.topics import SIDES
from gait_perception.methods.body.phase.features import PERIOD_S, Layout
from gait_perception.signals.segments import COLUMNS, IMUS, Frame

NOISE = "the signals look like noise, not like a person's motion; check the sensors"
_HOLD_S = 0.5
_JITTER_SHARE = 0.06
_MOST_JITTER_RAD_S = {"thigh": 0.3, "shank": 0.3, "foot": 0.55, "hip": 5.0, "knee": 5.0}
"""Differencing makes the rates of even a good encoder rough."""
_IMPACT = 4.0
"""One reversal counts for at most this many times the most jitter."""
_FIRST_FRAMES = 20
_SITTING_RAD = 1.25
_HIGH_STEP_S = 1.5
"""One thigh may be level for this long."""
_STEEPEST_RAD = 2.3


@cache
def _watched(layout: Layout) -> list[tuple[int, bool, float]]:
    """For each sensor on a leg: its column, whether that is an angle, and the most jitter."""
    return [
        (
            COLUMNS.index(f"{name}/gy" if name in IMUS else f"{name}/angle"),
            name not in IMUS,
            _MOST_JITTER_RAD_S[name.rpartition("_")[2]],
        )
        for name in sorted(layout.alive - {"imu/trunk"})
    ]


class Plausibility:
    """Judges each frame. A fault is held for half a second after it was last seen."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._frames = 0
        self._jitter = 0.0
        self._row: Sequence[float] = ()
        self._trends: dict[int, tuple[float, float]] = {}
        self._level_s = 0.0
        self._fault, self._until = "", -math.inf

    def fault(self, frame: Frame, layout: Layout, motion: Sequence[float]) -> str:
        """What is wrong, given the fields of `exo/features`; empty if nothing is."""
        self._follow_jitter(frame.row, layout)
        if self._jitter > 1 and self._frames < _FIRST_FRAMES:
            return NOISE  # not held: it may be a start amid an impact
        if fault := NOISE if self._jitter > 1 else self._posture(motion):
            self._fault, self._until = fault, frame.time + _HOLD_S
        return self._fault if frame.time < self._until else ""

    def _follow_jitter(self, row: Sequence[float], layout: Layout) -> None:
        """How much the rates keep reversing their trend, as an impact makes them do but briefly."""
        before, self._row = self._row or row, row
        watched, reversal = _watched(layout), 0.0
        for column, is_angle, most in watched:
            rate = (row[column] - before[column]) / PERIOD_S if is_angle else row[column]
            last_rate, last_step = self._trends.get(column) or (rate, 0.0)
            step = rate - last_rate
            self._trends[column] = rate, step
            if step * last_step < 0:
                reversal += min(abs(step), abs(last_step), _IMPACT * most) / most
        self._frames += 1
        # The fewer the sensors, the more one impact weighs, and the longer it takes to be sure.
        share = _JITTER_SHARE * min(len(watched) / 4, 1) ** 0.5
        share = max(share, 1 / max(self._frames - 2, 1))
        self._jitter += share * (reversal / len(watched) - self._jitter)

    def _posture(self, motion: Sequence[float]) -> str:
        """A pitch that is not known is NaN, for which every comparison fails."""
        for side, thigh, shank in zip(SIDES, motion[::4], motion[1::4], strict=True):
            if abs(thigh) > _STEEPEST_RAD or abs(shank) > _STEEPEST_RAD:
                return f"the {side} leg points upward; check the sensors' mounting, or calibrate"
        left, right = abs(motion[0]) > _SITTING_RAD, abs(motion[4]) > _SITTING_RAD
        alone = math.isnan(motion[0] + motion[4])
        self._level_s = self._level_s + PERIOD_S if alone and (left or right) else 0.0
        if (left and right) or self._level_s > _HIGH_STEP_S:
            return "the thighs are level: the wearer sits or lies"
        return ""
