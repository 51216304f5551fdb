"""Other gaits than those recorded: a weak side, a stiff or locked knee, foot drop, circumduction.

A gait is a change of each segment's pitch. It is passed on to every sensor that would show it, so
the encoders, gyros and accelerometers of a clip still agree with each other.
"""

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import smooth, spread
from gait_perception.methods.body.phase.features import PERIOD_S
from gait_perception.signals.segments import IMUS

_PARETIC, _STIFF, _LOCKED, _DROP, _CIRCUMDUCTS, _HIGH_STEPS = 0.5, 0.6, 0.1, 0.6, 0.5, 0.25
_CROUCHES = 0.15
_LEVERS_M = np.array([0.0] + [0.2, 0.6, 0.85] * 2, np.float32)
"""From the hip to each IMU."""
_LEGS = (slice(1, 4), slice(4, 7))


class Gait:
    """One random gait, for a clip with these (steps, `SEGMENTS`) pitches; NaN where not known."""

    def __init__(self, rng: Generator, pitches: Array, swing: Array, plain: bool) -> None:
        """`swing` is as in `Landmarks`. A `plain` gait differs only in the length of its steps."""
        self.turn = np.zeros_like(pitches)
        """What is added to each segment's pitch."""
        self.roll = np.zeros_like(pitches)
        self.vigour = np.ones(len(IMUS), np.float32)
        """The factor on each segment's accelerations."""
        self._rng, self._swing = rng, swing
        self._pitches = np.nan_to_num(pitches)
        self._known = ~np.isnan(pitches[0])
        stride = spread(rng, 0.06, ()) if plain else np.exp(rng.normal(-0.13, 0.23))
        self.vigour *= stride
        self.turn[:, 1:] = (stride - 1) * self._swings(slice(1, None))
        if plain:
            return
        weak = rng.integers(2) if rng.random() < _PARETIC else -1
        for leg in (0, 1):
            self._vary(leg, paretic=leg == weak or rng.random() < 0.1)
        self._sway()

    def _swings(self, segments: slice | int) -> Array:
        """The segments' pitches about their means."""
        pitches = self._pitches[:, segments]
        return pitches - pitches.mean(0)  # type: ignore[no-any-return]

    def _bump(self, leg: int, earliest: float, latest: float) -> Array:
        """Rises to 1 in each swing. Its place is random, or it would give the events away."""
        middle, width = self._rng.uniform(earliest, latest), self._rng.uniform(0.22, 0.36)
        bump: Array = np.exp(-(((self._swing[:, leg] - middle) / width) ** 2))
        return bump

    def _vary(self, leg: int, paretic: bool) -> None:
        rng, parts = self._rng, _LEGS[leg]
        swings, turn = self._swings(parts), self.turn[:, parts]
        reach = rng.uniform(0.45, 1.0) if paretic else spread(rng, 0.1, ())
        turn += (reach - 1) * (swings + turn)
        self.vigour[parts] *= reach
        # No two people time their joints alike, nor shape them alike.
        turn += rng.normal(0, 0.008, 3) * rate(swings)
        turn[:, :2] += rng.normal(0, 0.2, 2) * swings[:, :2] ** 2
        turn[:, :2] += rng.normal(0, 0.035, 2) * self._bump(leg, 0.2, 0.8)[:, None]
        turn[:, :2] += rng.uniform(0, 0.02) * smooth(rng, (len(turn), 2), 30)
        if rng.random() < _HIGH_STEPS:
            turn[:, 0] += rng.uniform(0, 0.25) * self._bump(leg, 0.45, 0.7)
        if self._known[parts][:2].all():
            thigh, shank = (self._pitches[:, parts] + turn)[:, :2].T
            knee = thigh - shank
            bend = rng.uniform(0.25, 0.9) if paretic and rng.random() < _STIFF else 1.0
            bend *= not (paretic and rng.random() < _LOCKED)
            crouch: float | Array = rng.uniform(0, 0.5) * (rng.random() < _CROUCHES)
            if rng.random() < _CROUCHES:  # a knee that is still bent as the foot lands
                crouch += rng.uniform(0, 0.4) * self._bump(leg, 0.85, 1.2)
            more = (bend - 1) * (knee - knee.min()) + crouch
            turn[:, 0] += crouch / 2
            turn[:, 1] += crouch / 2 - more
        if paretic and rng.random() < _DROP:
            foot = self._pitches[:, parts.stop - 1]
            raised = np.logaddexp(0, 20 * (foot - np.median(foot))) / 20
            turn[:, 2] -= rng.uniform(0.3, 1) * reach * raised
            turn[:, 2] -= rng.uniform(0, 0.2) * self._bump(leg, 0.5, 0.85)
        if paretic and rng.random() < _CIRCUMDUCTS:
            outward = (1, -1)[leg] * rng.uniform(0, 0.2) * self._bump(leg, 0.35, 0.65)
            self.roll[:, parts] += outward[:, None]
            self.roll[:, 0] += rng.uniform(-0.2, 0.5) * outward

    def _sway(self) -> None:
        """A pelvis tilts to help the thighs along, and a trunk leans on its crutches."""
        rng = self._rng
        self.turn[:, 0] = (spread(rng, 0.4, ()) - 1) * self._swings(0)
        self.turn[:, 0] += self._swings(slice(1, None, 3)) @ rng.normal(0.03, 0.08, 2)
        self.turn[:, 0] += rng.uniform(0, 0.025) * smooth(rng, (len(self.turn),), 40)

    def joints(self) -> Array:
        """(steps, `LEG_JOINTS`): what is added to each joint's flexion."""
        return self.turn[:, [1, 1, 4, 4]] - self.turn[:, [0, 2, 0, 5]]  # type: ignore[no-any-return]

    def move(self, imus: Array, which: Array) -> None:
        """Pass the gait on to (steps, IMUs, `IMU_COLUMNS`), whose accelerations lack gravity."""
        turn, roll = self.turn[:, which], self.roll[:, which]
        imus[..., 1] -= rate(turn)
        imus[..., 3:6] *= self.vigour[which, None]
        pitch_by(imus[..., 6:], turn)
        if roll.any():
            imus[..., 0] += rate(roll)
            imus[..., 2] += self._rng.normal(0, 0.7) * rate(roll)
            imus[..., 4] += GRAVITY * roll + _LEVERS_M[which] * rate(rate(roll))


def rate(values: Array) -> Array:
    """The derivative along the first axis."""
    derivative = np.empty_like(values)
    derivative[1:-1] = (values[2:] - values[:-2]) / (2 * PERIOD_S)
    derivative[0], derivative[-1] = derivative[1], derivative[-2]
    return derivative


def pitch_by(up: Array, angle: Array) -> None:
    """Turn up vectors in place, as when their segments' pitches grow by `angle`."""
    cosine, sine, x, z = np.cos(angle), np.sin(angle), up[..., 0], up[..., 2]
    up[..., 0], up[..., 2] = x * cosine + z * sine, z * cosine - x * sine
