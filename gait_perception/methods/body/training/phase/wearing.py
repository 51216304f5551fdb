"""Sensors as they are really worn: askew, filtered, noisy, coarse, slow, and at times failing."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import smooth, spread
from gait_perception.methods.body.training.phase.gaits import pitch_by

_SLOPPY, _FRESH, _FILTERED, _COARSE, _SLOW = 0.4, 0.25, 0.2, 0.25, 0.15
_ASKEW_RAD = np.array([(0.08, 0.25, 0.12)] + [(0.12, 0.18, 0.35)] * 2 + [(0.18, 0.35, 0.3)])
_ASKEW_RAD = _ASKEW_RAD[[0, 1, 2, 3, 1, 2, 3]]
"""Each IMU's deviation about x, y and z when it is put on carelessly."""
_COARSEST_RAD = 0.019


def worn_imus(rng: Generator, imus: Array, which: Array, plain: bool) -> Array:
    """(steps, IMUs, `IMU_COLUMNS`) as other sensors, put on by someone else, would give them."""
    steps, count, _ = imus.shape
    if not plain and rng.random() < _FILTERED:
        imus[..., :6] = gaussian_filter1d(imus[..., :6], rng.uniform(0.6, 2.5), axis=0)
    error = rng.uniform(0, 0.04) * smooth(rng, (steps, count), 150)
    if rng.random() < _FRESH:
        # A tilt filter that has just started takes the mean acceleration so far for gravity.
        level = (imus[..., 5] + 1j * imus[..., 3]) * (imus[..., 8] - 1j * imus[..., 6])
        error += np.angle(np.cumsum(level, 0))
    pitch_by(imus[..., 6:], error)

    askew = _ASKEW_RAD[which] * (1.0 if not plain and rng.random() < _SLOPPY else 0.35)
    turns = Rotation.from_rotvec(rng.normal(0, askew)).as_matrix()
    mixing = np.zeros((count, 9, 9), np.float32)
    for first, gain in ((0, 0.03), (3, 0.02), (6, 0.0)):
        mixing[:, first : first + 3, first : first + 3] = turns * spread(rng, gain, (count, 1, 1))
    imus = (imus.transpose(1, 0, 2) @ mixing).transpose(1, 0, 2)
    sizes = np.repeat(np.array([0.025, 0.15], np.float32), 3)
    imus[..., :6] += 0.6 * sizes * rng.standard_normal((count, 6), np.float32)
    if (hiss := rng.uniform(-1, 1.2)) > 0:
        imus[..., :6] += hiss**2 * sizes * rng.standard_normal((steps, count, 6), np.float32)
    return imus if plain else _sampled(rng, imus)


def worn_encoders(rng: Generator, angles: Array, plain: bool) -> Array:
    """(steps, `LEG_JOINTS`) with other zeros, a frame that gives a little, and coarser counts."""
    zeros = rng.normal(0, 0.09 if not plain and rng.random() < _SLOPPY else 0.025, 4)
    zeros[::2] += rng.normal(0.02, 0.05 if plain else 0.12)
    angles = angles * spread(rng, 0.04, 4) + zeros
    if plain:
        return angles.astype(np.float32)
    if rng.random() < 0.15:
        angles += rng.uniform(0, 0.012) * smooth(rng, angles.shape, int(rng.integers(4, 12)))
    if rng.random() < 0.4:
        angles += 0.004 * rng.random() ** 3 * rng.standard_normal(angles.shape)
    if rng.random() < _COARSE:
        count = rng.uniform(0.001, _COARSEST_RAD)
        angles = np.round(angles / count) * count
    return _sampled(rng, angles.astype(np.float32))


def _sampled(rng: Generator, values: Array) -> Array:
    """At times, as from a sensor at 25 to 50 Hz: interpolated by the grid, or held by a logger."""
    if rng.random() > _SLOW:
        return values
    every = int(rng.choice([2, 2, 2, 3, 4]))
    steps = np.arange(len(values))
    last = steps - steps % every
    if every == 2 and rng.random() < 0.4:
        return values[last]
    share = (steps % every / every).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1))
    between: Array = values[last] + share * (
        values.take(last + every, 0, mode="clip") - values[last]
    )
    return between


def standing(rng: Generator, steps: int) -> tuple[Array, Array]:
    """All IMUs and encoders of someone who sways, leans, and bends the knees more or less."""
    sway = rng.uniform(0, 0.04) * rng.random() * smooth(rng, (steps, 3), 80)
    bend = np.abs(rng.normal(0, 0.15) + 2 * sway[:, :1])
    lean = rng.normal(0, 0.04, 2) + sway[:, 1:2]
    lean += np.array([1, -1]) * rng.normal(0, 0.2) * (rng.random() < 0.4)  # one foot ahead
    pitches = np.zeros((steps, 7))
    pitches[:, 0] = rng.normal(-0.05, 0.12) + 2 * sway[:, 2]
    pitches[:, 1::3], pitches[:, 2::3] = lean + bend, lean - bend
    imus = np.zeros((steps, 7, 9), np.float32)
    imus[..., 1] = -100 * np.gradient(pitches, axis=0)
    imus[..., 6], imus[..., 8] = np.sin(pitches), np.cos(pitches)
    imus[..., 3:6] = GRAVITY * imus[..., 6:]
    return imus, pitches[:, [1, 1, 4, 4]] - pitches[:, [0, 2, 0, 5]]


def noise(rng: Generator, steps: int) -> tuple[Array, Array]:
    """All IMUs and encoders wandering or jumping, each column on its own."""
    columns = smooth(rng, (steps, 8, 6), int(np.exp(rng.uniform(0, 3.6))))
    columns *= np.exp(rng.uniform(-1.0, 0.8))
    imus = np.zeros((steps, 7, 9), np.float32)
    imus[..., :6] = columns[:, 1:] * (2, 2, 2, 5, 5, 5)
    imus[..., 5] += GRAVITY * (rng.random() < 0.8)
    # Without an orientation from the sensor, even noise has a pitch that follows its gyro.
    followed = -0.01 * np.cumsum(imus[..., 1] - imus[..., 1].mean(0), 0)
    pitches = followed if rng.random() < 0.7 else 0.4 * smooth(rng, (steps, 7), 20)
    imus[..., 6], imus[..., 8] = np.sin(pitches), np.cos(pitches)
    return imus, 0.4 * columns[:, 0, :4] + rng.uniform(0, 0.5)
