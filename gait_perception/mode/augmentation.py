"""Training batches in which the wearer, the pace, the mounting and the set of IMUs all vary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.mode.examples import Example
from gait_perception.mode.features import STEP_S, TICKS_PER_STEP, features
from gait_perception.simulation.geometry import rotation

_STEPS = 160
_EARLY_STEPS = 6
"""Labels are moved this much earlier, which pays back the wait before a switch."""
_AHEAD_STEPS = round(0.6 / STEP_S)
_MIRROR = np.array([-1, 1, -1, 1, -1, 1, 1, -1, 1], np.float32)
_MOUNTING_RAD = (0.2, 0.16, 0.1)
"""The deviation of yaw, pitch and roll that is added to the mounting as worn."""
_SETS = (
    (0.5, (1, 1, 1, 1, 1, 1)),
    (0.14, (1, 1, 0, 1, 1, 0)),
    (0.14, (0, 0, 1, 0, 0, 1)),
    (0.03, (1, 0, 0, 1, 0, 0)),
    (0.03, (0, 1, 0, 0, 1, 0)),
)
"""How often each set of leg IMUs is worn. The rest of the time the set is random."""


class Batch(NamedTuple):
    """Time-major features and labels. A label of -1 teaches nothing."""

    x: Array
    now: Array
    ahead: Array
    backward: Array


class Batches:
    """Draws stretches from examples, each example as often as its weight says."""

    def __init__(self, examples: Sequence[Example], weights: Sequence[float]) -> None:
        self._examples = examples
        self._chances = np.divide(weights, sum(weights))

    def draw(self, rng: Generator, size: int) -> Batch:
        """A batch of `size` stretches."""
        chosen = rng.choice(len(self._examples), size, p=self._chances)
        parts = zip(*(_stretch(self._examples[index], rng) for index in chosen), strict=True)
        signals, now, ahead, backward = map(np.stack, parts)
        signals = _remounted(signals, rng)
        for index in range(size):
            if _spoil(signals[index], rng):
                now[index], ahead[index], backward[index] = Mode.UNKNOWN, Mode.UNKNOWN, -1
        x = features(signals.transpose(2, 0, 1, 3))
        return Batch(x, now.T, ahead.T, backward.T)


def _stretch(example: Example, rng: Generator) -> tuple[Array, Array, Array, Array]:
    """Signals (IMUs, steps, 9) and labels, at another pace, perhaps mirrored or reversed."""
    pace = rng.uniform(0.4, 0.8) if rng.random() < 0.12 else rng.uniform(0.78, 1.2)
    offsets = np.arange((_STEPS + _AHEAD_STEPS) * TICKS_PER_STEP) * pace
    count = len(example.modes)
    start = rng.uniform(-0.2 * offsets[-1], max(count - 0.8 * offsets[-1], 0))
    ticks = np.rint(max(start, 0) + offsets).astype(int)
    inside = ticks < count
    ticks[~inside] = count - 1
    modes, directions = np.where(inside, example.modes[ticks], 0), example.directions[ticks]
    backward = directions == Direction.BACKWARD
    # Walking backward is much like walking forward played in reverse.
    reverse = inside.all() and modes.max() == Mode.LEVEL and rng.random() < 0.15
    if reverse:
        ticks, modes, backward = ticks[::-1], modes[::-1], ~backward[::-1]
    shown = example.readings[ticks[: _STEPS * TICKS_PER_STEP], 1:, :9]
    signals = (shown[0::2] + shown[1::2]).transpose(1, 0, 2)
    mixing = np.eye(9, dtype=np.float32) / 2
    mixing[:3] *= -pace if reverse else pace
    vigour = pace**1.5  # between a faster film (2) and a faster walk (1)
    if rng.random() < 0.1:  # legs that a robot guides move gently, and in one plane
        vigour *= rng.uniform(0, 1)
        mixing[[0, 2]] *= rng.uniform(0, 1)
    mixing[3:6] *= vigour
    mixing[6:, 3:6] = np.eye(3) * GRAVITY * (1 - vigour) / 2
    if rng.random() < 0.5:
        signals, mixing = np.roll(signals, 3, axis=0), mixing * _MIRROR
    labels = np.where(modes > 0, modes, -1)[1::TICKS_PER_STEP]
    heading = np.where(labels > Mode.STANDING, backward[1::TICKS_PER_STEP], -1)
    now = labels[_EARLY_STEPS:][:_STEPS]
    return signals @ mixing, now, labels[_AHEAD_STEPS:], heading[:_STEPS]


def _remounted(signals: Array, rng: Generator) -> Array:
    """Turn each IMU on its limb, and give it its own gains, offsets and noise."""
    size, imus = signals.shape[:2]
    angles = rng.normal(0, _MOUNTING_RAD, (size, imus, 3)) * rng.uniform(0, 1.3, (size, 1, 1))
    turn = rotation(*np.moveaxis(angles, -1, 0))
    mixing = np.zeros((size, imus, 9, 9), np.float32)
    for first, gain in ((0, 0.08), (3, 0.03), (6, 0.0)):
        part = slice(first, first + 3)
        mixing[..., part, part] = turn * rng.normal(1, gain, (size, imus, 1, 1))
    signals = signals @ mixing
    spread = np.repeat(np.array([0.03, 0.15, 0.02], np.float32), 3)
    signals += spread * rng.standard_normal((size, imus, 1, 9), np.float32)
    noise = rng.standard_normal((1, *signals.shape[1:]), np.float32) * spread
    signals += noise * rng.uniform(0, 1.5, (size, 1, 1, 1)).astype(np.float32)
    return signals


def _spoil(signals: Array, rng: Generator) -> bool:
    """Take IMUs away, stop them or break them, in place. Return whether none shows gait now."""
    imus, steps = signals.shape[:2]
    alive = ~np.isnan(signals[:, :, 0]).all(1)
    ends = np.cumsum([share for share, _ in _SETS])
    kind = np.searchsorted(ends, rng.random())
    worn = np.array(_SETS[kind][1], bool) if kind < len(_SETS) else rng.random(imus) < 0.5
    if (worn & alive).any():
        signals[~worn] = np.nan
        alive &= worn
    if not alive.any():
        return True
    one, fault = rng.choice(np.flatnonzero(alive)), rng.random()
    if fault < 0.04:
        signals[alive] = _garbage(signals[alive], rng)
        return True
    if fault < 0.2 and alive.sum() > 1:
        first, last = np.sort(rng.integers(-steps // 2, steps * 3 // 2, 2).clip(0, steps))
        broken = fault < 0.08 and alive.sum() > 3
        signals[one, first:last] = (
            _garbage(signals[[one]], rng)[0, first:last] if broken else np.nan
        )
    return False


def _garbage(signals: Array, rng: Generator) -> Array:
    """IMUs worn upside down, or noise or vibration of any size, with or without gravity."""
    if rng.random() < 0.15:
        flip = rng.permutation([-1, 1])
        return np.asarray(signals * np.tile([*flip, -1], 3))
    steps = signals.shape[1]
    width = int(rng.choice([1, 1, 1, 2, 4, 10]))
    walk = rng.standard_normal((len(signals), steps + width, 9)).cumsum(1)
    noise = (walk[:, width:] - walk[:, :-width]) / np.sqrt(width)
    if rng.random() < 0.15:
        hertz, phase = (
            np.exp(rng.uniform(-1, 2.5, (1, 1, 9))),
            rng.uniform(0, 7, noise[:, :1].shape),
        )
        noise = np.sin(2 * np.pi * hertz * np.arange(steps)[:, None] * STEP_S + phase)
    rate = np.exp(rng.uniform(np.log(0.2), np.log(6)))
    noise[..., :3] *= rate
    noise[..., 3:6] *= rate * np.exp(rng.uniform(np.log(0.5), np.log(10)))
    upright = rng.random() < 0.6
    noise[..., 5] += GRAVITY * upright
    up = noise[..., :3].cumsum(1) * STEP_S / 2 + (0, 0, 1)
    up += noise[:, :1, 6:] * rng.uniform(0, 0.6 if upright else 3)
    noise[..., 6:] = up / np.linalg.norm(up, axis=-1, keepdims=True)
    return noise
