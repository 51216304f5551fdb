"""Two sources of the phase that are steadily half a stride apart: one has left for right."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from gait_perception.core.codes import Phase

_AGREED_S, _LEAST_S, _MOST_S = 0.1, 0.6, 1.5
"""Of swing that the sources give to different legs, less that which they give to the same."""


def _swinging(phases: Sequence[float]) -> tuple[int, ...]:
    """For each leg: 1 if it is in swing, -1 if it is in stance, 0 if that is unknown."""
    return tuple((phase == Phase.SWING) - (phase == Phase.STANCE) for phase in phases[:2])


def _crossing(first: Sequence[int], second: Sequence[int]) -> int:
    """1 if two sources give the swing to different legs, -1 if to the same, else 0."""
    evidence = 0
    for leg in (0, 1):
        if first[leg] == second[leg] == 1:
            evidence = -1
        elif first[leg] == second[1 - leg] == 1 and -1 in (first[1 - leg], second[leg]):
            evidence = 1
    return evidence


class Sides:
    """Weighs the evidence for each pair of sources. It needs one of the two to see both legs."""

    def __init__(self, inputs: Mapping[str, Collection[str]]) -> None:
        """`inputs` are what each source reads. Two that share any cannot vouch for each other."""
        self._inputs = {topic: frozenset(own) for topic, own in inputs.items()}
        self.problem = ""
        self.doubted: set[str] = set()
        """Both of a crossed pair; only one, if a third source agrees with the other alone."""
        self._time = math.nan
        self._crossing: dict[tuple[str, str], int] = {}
        self._crossed_s: dict[tuple[str, str], float] = {}

    def compare(self, now: float, phases: Mapping[str, Sequence[float]]) -> None:
        """Take the left and right phase of each live source, by its topic, whenever one changes."""
        for pair, crossing in self._crossing.items():
            crossed_s = self._crossed_s.get(pair, 0.0) + crossing * (now - self._time)
            self._crossed_s[pair] = min(max(crossed_s, -_AGREED_S), _MOST_S)
        self._time, self.problem, self.doubted = now, "", set()
        self._crossing = {
            pair: _crossing(*(_swinging(phases[topic]) for topic in pair))
            for pair in combinations(phases, 2)
        }
        for pair in (p for p in self._crossing if self._crossed_s.get(p, 0.0) > _LEAST_S):
            blamed = set(pair) - self._confirmed() or set(pair)
            self.doubted |= blamed
            self.problem = (
                f"{pair[0]} and {pair[1]} are half a stride apart: left and right are exchanged "
                f"in {min(blamed) if len(blamed) == 1 else 'one of them'}; run calibrate --sides"
            )

    def _confirmed(self) -> set[str]:
        return {
            topic
            for pair in self._crossing
            if self._crossed_s.get(pair, 0.0) < 0
            and self._inputs[pair[0]].isdisjoint(self._inputs[pair[1]])
            for topic in pair
        }
