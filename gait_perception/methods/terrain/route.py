"""A memory of the ground along the way, since the camera cannot see what is underfoot."""

import math

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.methods.terrain import limits
from gait_perception.methods.terrain.stretches import RAMPS, STAIRS, Reading

_CELL_M, _BEHIND_M, _CELLS = 0.05, 0.9, 76
_VOTE_S = 0.12
_SPEED_S = 0.35
_USUAL_SPEED = 0.9
_FEET_M = 0.5
_BRINK_M, _STEP_TO_TAKE = 0.1, 0.75
_MATCH_M = 0.11
_AROUND_M = 0.6
_MARGINS_M = {Mode.OBSTACLE: (0.25, 0.5), Mode.STAIRS_UP: (0, 0.35), Mode.STAIRS_DOWN: (0, 0.5)}
"""The gait is of a ground's kind from when the camera is this far before its first edge, until it
is this far past the last one and the trailing foot has followed."""


class Route:
    """Votes for the kind of ground in 5 cm cells, which slide back as the wearer advances.

    The speed comes from edges and bends seen in successive frames. Without any, the last speed
    holds while the wearer moves.
    """

    def __init__(self) -> None:
        self.speed = _USUAL_SPEED
        self.advance_m = 0.0
        """How far the wearer went since the frame before the last."""
        self._votes = np.zeros((_CELLS, len(Mode)))
        self._evidence = np.zeros_like(self._votes)
        """From 0 to 1: the votes of the frames that had no doubt of it."""
        self._slack_m = 0.0
        self._step_m, self._below_m = limits.USUAL_RISE_M, 0.0
        self._marks: list[tuple[int, float]] = []
        self._kinds = [0] * _CELLS
        self._last_kinds: set[Mode] | None = None

    def update(self, reading: Reading, elapsed: float, moving: bool, below_m: float) -> None:
        """Advance by `elapsed` seconds, then add what this frame shows.

        `below_m` is how far the nearest ground in view lies under the wearer's floor.
        """
        self.advance_m = 0.0
        if moving and elapsed > 0 and not self._at_the_brink(below_m):
            self._advance(reading.marks, elapsed)
        self._marks = reading.marks
        kinds = {stretch.kind for stretch in reading.stretches}
        before, self._last_kinds = kinds if self._last_kinds is None else self._last_kinds, kinds
        share = 1 - math.exp(-max(elapsed, 0.02) / _VOTE_S)
        evident = self._evidence[self._cell(0.0) :].max(axis=0)
        for stretch in reversed(reading.stretches):  # so that what follows a kerb does not erase it
            if stretch.kind in (*STAIRS, *RAMPS) and stretch.kind not in before:
                continue  # One frame's stairs would slide under the wearer, and become the mode.
            if stretch.end == math.inf:
                self._votes[self._cell(stretch.start) :] *= 1 - share
                continue
            if stretch.kind in STAIRS and stretch.step_height > 0:
                self._step_m = stretch.step_height
            first = self._cell(stretch.start)
            cells = slice(first, max(self._cell(stretch.end), first + 2 + (stretch.kind in STAIRS)))
            self._votes[cells] *= 1 - share
            self._votes[cells, stretch.kind] += share * (2 if stretch.kind is Mode.OBSTACLE else 1)
            own = self._evidence[cells, stretch.kind]
            own = own + share * (1 - own) * (not stretch.doubt)
            self._evidence[cells] *= 1 - share
            self._evidence[cells, stretch.kind] = own
        drop_m, self._below_m = self._drop(below_m), below_m
        passing = Mode.STAIRS_DOWN if drop_m > 0 else Mode.STAIRS_UP
        if passing in before - kinds and abs(drop_m) > _STEP_TO_TAKE * self._step_m:
            # The last edge has left the view, and the ground that shows is the one beyond it.
            nearest = self._cell(reading.nearest)
            self._votes[nearest - 3 : nearest, passing] += bool(reading.stretches)
            self._evidence[nearest - 3 : nearest, passing] = evident[passing]
        self._votes[:, Mode.UNKNOWN] = 0.05
        self._kinds = self._votes.argmax(axis=1).tolist()

    def gait(self, distance: float = 0.0) -> Mode:
        """How the wearer walks with the camera at a distance; unknown on ground not seen."""
        under = self.remembered(distance)
        if under in (Mode.LEVEL, Mode.UNKNOWN):
            for kind, (before, after) in _MARGINS_M.items():
                around = self._kinds[
                    self._cell(distance - after) : self._cell(distance + before) + 1
                ]
                if around.count(kind) >= (1 if kind is Mode.OBSTACLE else 2):
                    return kind
        return under

    def remembered(self, distance: float) -> Mode:
        """The ground at a distance, or just before it; unknown if that was never seen."""
        cell = self._cell(distance)
        return Mode(next((k for k in self._kinds[max(cell - 3, 0) : cell + 1][::-1] if k), 0))

    def evidence(self, kind: Mode, distance: float) -> float:
        """From 0 to 1: how well ground of this kind has shown at or around a distance."""
        cells = slice(self._cell(distance - _AROUND_M), self._cell(distance + _AROUND_M) + 1)
        return float(self._evidence[cells, kind].max())

    def seen(self, distance: float) -> bool:
        """Whether the ground has shown this far ahead, now or a moment ago."""
        return any(self._kinds[self._cell(distance) - 1 :])

    def between(self, distance: float) -> set[Mode]:
        """The kinds of ground from the trailing foot to a distance."""
        return set(map(Mode, set(self._kinds[self._cell(-_FEET_M) : self._cell(distance) + 3])))

    def change(self, kind: Mode, start: float, end: float) -> tuple[Mode, float] | None:
        """The first other ground between two distances, and where it begins."""
        for cell in range(self._cell(start), min(self._cell(end), _CELLS - 1)):
            other = self._kinds[cell]
            if other and other != kind and (other != Mode.LEVEL or self._kinds[cell + 1] == other):
                return Mode(other), cell * _CELL_M - _BEHIND_M - self._slack_m
        return None

    def _drop(self, below_m: float) -> float:
        """How far the nearest ground in view lies under the floor, or under the last frame's.

        The learnt floor may be off by much of a low kerb, so a jump away from it counts whole. A
        jump back to it is the top of an obstacle that leaves the view.
        """
        if abs(below_m) < abs(self._below_m):
            return below_m
        return max(below_m, below_m - self._below_m, key=abs)

    def _at_the_brink(self, below_m: float) -> bool:
        """Whether a lone drop is about to slide past, with no step down taken."""
        here = self._cell(_BRINK_M)
        first = (
            self._kinds[here] == Mode.STAIRS_DOWN and self.remembered(-0.1) is not Mode.STAIRS_DOWN
        )
        return (
            first
            and Mode.STAIRS_DOWN not in self._kinds[here + 4 :]
            and below_m > _STEP_TO_TAKE * self._step_m
        )

    def _cell(self, distance: float) -> int:
        cell = round((distance + self._slack_m + _BEHIND_M) / _CELL_M)
        return 0 if cell < 0 else min(cell, _CELLS - 1)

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
        self.advance_m = self.speed * elapsed
        self._slack_m += self.advance_m
        if cells := int(self._slack_m / _CELL_M):
            self._slack_m -= cells * _CELL_M
            fresh = np.zeros((min(abs(cells), _CELLS), len(Mode)))
            self._votes, self._evidence = (
                np.concatenate((old[cells:], fresh) if cells > 0 else (fresh, old[:cells]))
                for old in (self._votes, self._evidence)
            )
