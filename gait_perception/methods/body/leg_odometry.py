"""Strides from the legs' geometry: the line from the trailing ankle to the leading one.

It needs the pitch of both thighs and both shanks, from IMUs or from hip and knee encoders.
"""

import cmath
import math
from collections.abc import Iterator
from functools import cache
from operator import mul
from typing import NamedTuple

from gait_perception.core.samples import Array
from gait_perception.core.topics import SEGMENTS, SIDES
from gait_perception.methods.body.plausibility import STEP_S
from gait_perception.signals.segments import IMUS, chain, motion

_LIMBS = [SEGMENTS.index(f"{side}_{part}") for side in SIDES for part in ("thigh", "shank")]
_SHORTEST_STEP = 0.15
"""In leg lengths."""
_LONGEST_STEP_S = 4.0
_ROLL = 1.04
"""A step is so much longer than the ankles are apart: the trailing heel has risen by then."""


class LegStride(NamedTuple):
    """The last two steps, in which any difference between the legs' zeros cancels."""

    length: float
    """In leg lengths."""
    duration_s: float
    incline_rad: float
    """Of the line between the ankles: the slope, plus an offset that is the wearer's own."""
    knees_rad: tuple[float, ...]
    """For the left leg's step and the right's: the leading knee's flexion less the trailing one's.
    No lean or crouch changes it. Uphill the leading knee bends more, and downhill the other."""
    last_side: int = 0


@cache
def sees_legs(alive: frozenset[str]) -> bool:
    """Whether these sensors give the pitch of both thighs and both shanks."""
    return bool(chain(alive)[:, _LIMBS].any(0).all())


@cache
def sees_vertical(alive: frozenset[str]) -> bool:
    """Whether they give it against gravity. With encoders alone, a lean would pass for a slope."""
    return bool(chain(alive)[: len(IMUS), _LIMBS].any(0).all())


class LegOdometry:
    """Follows both legs, in steps of `STEP_S`. A walking step ends as the ankles pass."""

    def __init__(self) -> None:
        self._lines: list[complex] = []
        """From the trailing ankle to the leading one, forward and upward, since they passed."""
        self._knees: list[float] = []
        self._leader, self._time, self._passed = 1, 0.0, -math.inf
        self._last: LegStride | None = None

    def strides(self, rows: Array) -> Iterator[tuple[int, LegStride]]:
        """Take a row for each step of time; give each stride with its index among those."""
        rect = cmath.rect
        for index, (a, b, c, d) in enumerate(motion(rows)[:, _LIMBS, 0].tolist()):
            line = (rect(1, a) + rect(1, b) - rect(1, c) - rect(1, d)) * (-0.5j * self._leader)
            knees = (a - b - c + d) * self._leader
            self._time += STEP_S
            if line.real < 0:
                if stride := self._pass(line, knees):
                    yield index, stride
            elif self._time - self._passed < _LONGEST_STEP_S:
                self._lines.append(line)
                self._knees.append(knees)

    def _pass(self, line: complex, knees: float) -> LegStride | None:
        lines, began, last = self._lines or [0j], self._passed, self._last
        self._passed = self._time - STEP_S * line.real / (line.real - lines[-1].real)
        bends, self._knees = self._knees, [-knees]
        self._lines, self._leader, self._last = [-line], -self._leader, None
        widest = max(lines, key=lambda each: each.real)
        if widest.real < _SHORTEST_STEP or self._time - began >= _LONGEST_STEP_S:
            return None
        weights = [max(each.real - widest.real / 2, 0) for each in lines]
        incline, bend = cmath.phase(sum(map(mul, lines, weights))), sum(map(mul, bends, weights))
        length, knees_rad = _ROLL * abs(widest), (bend / sum(weights),)
        step = self._last = LegStride(length, self._passed - began, incline, knees_rad)
        return last and LegStride(
            step.length + last.length,
            step.duration_s + last.duration_s,
            (step.incline_rad + last.incline_rad) / 2,
            (last.knees_rad + step.knees_rad)[:: self._leader],
            int(self._leader > 0),
        )
