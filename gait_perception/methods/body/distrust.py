"""Which leg's sensors the body model takes for late, reversed or exchanged.

No physical check can tell a late leg from a limp. The model was taught both, in walking alone, so
its verdict is held while the wearer does anything else.
"""

from collections.abc import Mapping
from functools import cache

from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.sensors.findings import Finding, Report

_SMOOTHING_STEPS = 9
_ON, _OFF = 0.6, 0.2
_WALKING = 0.2
"""The squared length of the cycle's vector, which is 1 in steady walking and 0 in standing."""


@cache
def reason(legs: tuple[bool, ...]) -> str:
    """For /diagnostics; empty if neither leg is distrusted."""
    sides = " and the ".join(side for side, bad in zip(SIDES, legs, strict=True) if bad)
    return sides and f"the {sides} leg's sensors: {Report(Finding.DISTRUSTED).text}"


class Distrust:
    """Smooths the model's output `distrust`, with hysteresis. It outlasts a gap in the data."""

    def __init__(self) -> None:
        self._levels, self._legs = [0.0, 0.0], [False, False]

    def check(
        self, outputs: Mapping[str, Array], steps: slice, worn: tuple[bool, ...]
    ) -> list[tuple[bool, ...]]:
        """Each leg's verdict at these frames. `worn` says which legs have sensors."""
        verdicts: list[tuple[bool, ...]] = []
        columns = (outputs[name][steps].tolist() for name in ("distrust", "cycle", "no_gait"))
        for chances, cycles, (no_gait,) in zip(*columns, strict=True):
            for leg, (chance, (x, y)) in enumerate(zip(chances, cycles, strict=True)):
                shows = chance > self._levels[leg] or x * x + y * y > _WALKING
                if worn[leg] and shows and no_gait < 0.5:
                    self._levels[leg] += (chance - self._levels[leg]) / _SMOOTHING_STEPS
                    self._legs[leg] = self._levels[leg] > (_OFF if self._legs[leg] else _ON)
            verdicts.append((self._legs[0] and worn[0], self._legs[1] and worn[1]))
        return verdicts
