"""A memory of the ground along the way, since the camera cannot see what is underfoot."""

import math

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.terrain.reading import Reading

_CELL_M, _BEHIND_M, _CELLS = 0.05, 0.5, 68
_VOTE_S = 0.12
_SPEED_S = 0.35
_USUAL_SPEED = 0.9
_MATCH_M = 0.11
_STEP_OVER_M = 0.2
"""Stepping over an obstacle begins this far before it, and ends as far behind."""


class Route:
    """Votes for the kind of ground in 5 cm cells, which slide back as the wearer advances.

    The speed comes from edges and bends seen in successive frames. Without any, the last speed
    holds while the wearer moves.
    """

    def __init__(self) -> None:
        self.speed = _USUAL_SPEED
        self._votes = np.zeros((_CELLS, len(Mode)))
        self._slack_m = 0.0
        self._marks: list[tuple[int, float]] = []
        self._kinds = [0] * _CELLS

    def update(self, reading: Reading, elapsed: float, moving: bool) -> None:
        """Advance by `elapsed` seconds, then add what this frame shows."""
        if moving and elapsed > 0:
            self._advance(reading.marks, elapsed)
        self._marks = reading.marks
        share = 1 - math.exp(-max(elapsed, 0.02) / _VOTE_S)
        for stretch in reading.stretches:
            if stretch.end == math.inf:
                self._votes[self._cell(stretch.start) :] *= 1 - share
                continue
            margin = _STEP_OVER_M if stretch.kind is Mode.OBSTACLE else 0.0
            first = self._cell(stretch.start - margin)
            cells = self._votes[first : max(self._cell(stretch.end + margin), first + 1)]
            cells *= 1 - share
            cells[:, stretch.kind] += share * (2 if margin else 1)
        self._votes[:, Mode.UNKNOWN] = 0.05
        self._kinds = self._votes.argmax(axis=1).tolist()

    def kind_at(self, distance: float) -> Mode:
        """The ground at a distance; if that was never seen, the nearest known ground."""
        cell = self._cell(distance)
        around = self._kinds[max(cell - 3, 0) : cell + 1][::-1] + self._kinds[cell:]
        return Mode(next((kind for kind in around if kind), 0))

    def known_at(self, distance: float) -> bool:
        """Whether the ground at about this distance has been seen."""
        cell = self._cell(distance)
        return any(self._kinds[max(cell - 3, 0) : cell + 4])

    def change(self, kind: Mode, start: float, end: float) -> tuple[Mode, float] | None:
        """The first other ground between two distances, and where it begins."""
        for cell in range(self._cell(start), min(self._cell(end), _CELLS - 1)):
            other = self._kinds[cell]
            if other and other != kind and (other != Mode.LEVEL or self._kinds[cell + 1] == other):
                margin = _STEP_OVER_M if other == Mode.OBSTACLE else 0.0
                return Mode(other), cell * _CELL_M - _BEHIND_M - self._slack_m + margin
        return None

    def _cell(self, distance: float) -> int:
        return min(max(round((distance + self._slack_m + _BEHIND_M) / _CELL_M), 0), _CELLS - 1)

    def _advance(self, marks: list[tuple[int, float]], elapsed: float) -> None:
        expected = self.speed * elapsed
        moves = [
            before - now
            for label, now in marks[:3]
            for other, before in self._marks[:4]
            if label == other and abs(before - now - expected) < _MATCH_M
        ]
        if moves:
            self.speed += (sum(moves) / len(moves) - expected) / max(_SPEED_S, elapsed)
        elif self.speed < _USUAL_SPEED / 2:
            self.speed += (_USUAL_SPEED / 2 - self.speed) * min(1.0, elapsed)
        self._slack_m += self.speed * elapsed
        if cells := int(self._slack_m / _CELL_M):
            self._slack_m -= cells * _CELL_M
            self._votes = np.roll(self._votes, -cells, axis=0)
            self._votes[slice(-cells, None) if cells > 0 else slice(-cells)] = 0
