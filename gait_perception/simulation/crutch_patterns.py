"""When a crutch goes forward: the gait patterns that therapists teach, and changes between them."""

from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import OPPOSITE
from gait_perception.simulation.strides import Footfalls, Swings, eased
from gait_perception.simulation.walk import Walk

_Move = tuple[float, float, float]
"""A crutch's lift, its landing, and the far foot's foothold that it lands beside, from 0 on."""
_SHORTEST_MOVE_S, _LONGEST_MOVE_S = 0.2, 1.2
_REST_S = 1.2
"""A wearer who stands for longer may move the crutch."""


class Pattern(Enum):
    """The far foot is the one that the crutch's camera watches."""

    TWO_POINT = auto()
    """With the far foot."""
    FOUR_POINT = auto()
    """Just before the far foot."""
    THREE_POINT = auto()
    """With the near foot, as the crutch on the side of an injured leg goes."""
    AFTER_EACH_STEP = auto()
    SWING_TO = auto()
    """While both feet stand. They then swing together."""
    MIXED = auto()
    """Each stride has one of the first four."""


class Moves(Swings):
    """One crutch's moves through a walk."""

    def __init__(
        self, walk: Walk, side: str, pattern: Pattern, lead_s: float, rng: np.random.Generator
    ) -> None:
        """With a foot, it sets off `lead_s` before it."""
        self._far, self._near = Footfalls(walk, OPPOSITE[side]), Footfalls(walk, side)
        self._lead_s, self._rng, self._end_s = lead_s, rng, walk.duration_s
        self._pace, self._delay = rng.uniform(0.5, 1.0), rng.uniform(-0.1, 0.3)
        planned = [(-2.0, -1.0, 0.0)]
        for stride in range(len(self._far.lifts)):
            own = list(Pattern)[rng.integers(4)] if pattern is Pattern.MIXED else pattern
            planned += self._of_stride(stride, own)
        if pattern is not Pattern.TWO_POINT:
            planned += self._while_standing(sorted(planned))
        moves: list[_Move] = []
        for lift, land, foothold in sorted(planned):
            lift = max(lift, moves[-1][1] + 0.05) if moves else lift
            moves.append((lift, max(land, lift + _SHORTEST_MOVE_S), foothold))
        self.lifts, self.lands, self._footholds = np.transpose(moves)

    def _of_stride(self, stride: int, pattern: Pattern) -> Iterator[_Move]:
        lift, land = self._far.lifts[stride], self._far.lands[stride]
        move_s = min((land - lift) * self._pace * self._rng.uniform(0.9, 1.1), _LONGEST_MOVE_S)
        gap_s = self._delay * move_s
        near = max(int(np.searchsorted(self._near.lands, lift)) - 1, 0)
        near_lift, near_land = self._near.lifts[near], self._near.lands[near]
        follows = near_land < lift
        if pattern is Pattern.TWO_POINT:
            yield lift - self._lead_s, land - self._lead_s, stride + 1
        elif pattern in (Pattern.FOUR_POINT, Pattern.SWING_TO):
            yield lift - gap_s - move_s, lift - gap_s, stride + 1
        elif pattern is Pattern.THREE_POINT and follows:
            yield near_lift - self._lead_s, near_land - self._lead_s, stride + 0.5
        elif pattern is Pattern.AFTER_EACH_STEP:
            if follows:
                yield near_land + gap_s, near_land + gap_s + move_s, stride + 0.75
            yield land + gap_s, land + gap_s + move_s, stride + 1.25

    def _while_standing(self, planned: list[_Move]) -> Iterator[_Move]:
        following = [*(move[0] for move in planned[1:]), self._end_s]
        for (_, land, foothold), until in zip(planned, following, strict=True):
            start = max(land, 0.0) + self._rng.uniform(0.2, 0.8)
            while start + _REST_S < until and self._rng.random() < 0.7:
                end = start + self._rng.uniform(0.3, 0.8)
                yield start, end, foothold + self._rng.uniform(-0.25, 0.25)
                start = end + self._rng.uniform(0.2, 1.0)

    def place(self, times: Array, reach_m: float) -> Array:
        """(n, 5) position, heading and slope on the far foot's track.

        A crutch that would be further than `reach_m` from that foot is drawn along with it.
        """
        (index, share), far = self.progress(times), self._far
        before = self._footholds[np.maximum(index - 1, 0)]
        foothold = before + eased(share) * (self._footholds[index] - before)
        swing, done = far.progress(times)
        own, foot = swing + eased(done), far.place(times)
        numbers = np.arange(-1, len(far.places) + 1)
        places = np.vstack(
            [far.places[0] - far.moves[0], far.places, far.places[-1] + far.moves[-1]]
        )
        there, beside = (
            np.column_stack([np.interp(at, numbers, column) for column in places.T])
            for at in (foothold, own)
        )
        away_m = np.hypot(*(there - beside)[:, :2].T)[:, None]
        kept = (1 + (away_m / reach_m) ** 6) ** (-1 / 6)
        return np.asarray(foot + kept * (there - beside))
