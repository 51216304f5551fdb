"""Which sensors a stretch is shown with, and how they are worn, filtered and sampled.

Laboratories differ in all of these, and a network that is not shown the differences takes them for
modes. IMUs here are (batch, `IMUS`, steps, `IMU_COLUMNS`), and joints likewise.
"""

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import smooth, spread
from gait_perception.methods.body.mode.features import HIPS, STEP_S
from gait_perception.methods.body.training.mode.stand_ins import pitched, shifted
from gait_perception.signals.segments import IMUS, SENSORS
from gait_perception.simulation.geometry import rotation

_LAYOUTS = {
    "thigh shank foot": 18,
    "trunk thigh shank foot": 2,
    "trunk thigh shank foot hip knee": 2,
    "thigh shank": 4,
    "shank": 3,
    "foot": 4,
    "trunk foot": 2,
    "thigh": 7,
    "trunk thigh": 5,
    "left_thigh left_shank left_foot": 2,
    "left_thigh": 2.5,
    "left_shank": 11,
    "left_foot": 1.5,
    "trunk hip": 7,
    "hip": 5,
    "trunk hip knee": 6,
    "hip knee": 4,
    "left_hip left_knee": 1,
    "knee": 1,
}
"""Words in the names of the sensors that are worn, and how often. Mirroring gives the right."""
_MASKS = np.array(
    [[any(word in name for word in words.split()) for name in SENSORS] for words in _LAYOUTS]
)
_OFTEN = np.array(list(_LAYOUTS.values()))
_STAND_IN_WEIGHT, _RANDOM_SHARE = 0.6, 0.1

_MOUNTING_RAD = np.array([(0.08, 0.09, 0.05)] + [(0.3, 0.14, 0.1)] * 6)
"""The deviation of each IMU's yaw, pitch and roll."""
_PLACE_M = np.array(
    [(0.05, 0.03, 0.15)] + [(0.04, 0.04, 0.1), (0.03, 0.03, 0.1), (0.04, 0.02, 0.02)] * 2
)
"""And of its place, around and along its segment."""
_GYRO, _ACCEL, _UP = slice(0, 3), slice(3, 6), slice(6, 9)
_NOISE = np.repeat(np.array([0.03, 0.15, 0.015], np.float32), 3)


def layout(recorded: Array, offered: Array, rng: Generator) -> Array:
    """A mask of `SENSORS`, from those that a recording has or has stand-ins for."""
    weights = _OFTEN * (offered >= _MASKS).all(1)
    weights *= np.where((recorded >= _MASKS).all(1), 1.0, _STAND_IN_WEIGHT)
    if weights.any() and rng.random() > _RANDOM_SHARE:
        return np.asarray(_MASKS[rng.choice(len(weights), p=weights / weights.sum())])
    some: Array = offered & (rng.random(len(SENSORS)) < 0.5)
    return some if some[1:].any() else offered


def leaning(imus: Array, joints: Array, rng: Generator) -> None:
    """Let the trunk rock and lean over the same legs, in place."""
    size, _, steps, _ = imus.shape
    rocking = smooth(rng, (steps, size), 7) * rng.uniform(0, 0.025, size)
    lean = (rocking + smooth(rng, (steps, size), 50) * rng.uniform(0, 0.07, size)).T
    rate = np.gradient(lean, STEP_S, axis=1)
    imus[:, 0] = pitched(imus[:, 0], lean, rate)
    joints[:, HIPS] -= np.stack([lean, rate], -1)[:, None]


def worn_imus(imus: Array, mounting_rad: Array, rng: Generator) -> Array:
    """Each IMU in another place, at another angle, behind another filter, with its own errors."""
    size, count, steps, _ = imus.shape
    care = rng.uniform(0, 1.3, (size, 1, 1))
    places = rng.normal(0, _PLACE_M, (size, count, 3)) * care
    imus = _filtered(shifted(imus, places.astype(np.float32), STEP_S), rng)
    yaw, pitch, roll = np.moveaxis(rng.normal(0, _MOUNTING_RAD, (size, count, 3)) * care, -1, 0)
    turn = rotation(yaw, 0, roll) @ rotation(0, -pitch - mounting_rad)
    mixing = np.zeros((size, count, 9, 9), np.float32)
    for part, gain in ((_GYRO, 0.07), (_ACCEL, 0.02), (_UP, 0.0)):
        mixing[..., part, part] = turn * spread(rng, gain, (size, count, 1, 1))
    imus = imus @ mixing
    imus += _NOISE * rng.standard_normal((size, count, 1, 9), np.float32)
    noise = rng.standard_normal((count, steps, 9), np.float32) * _NOISE
    imus += noise * rng.uniform(0, 1.3, (size, 1, 1, 1)).astype(np.float32)
    for index in np.flatnonzero(rng.random(size) < 0.4):
        _unsettle(imus[index], rng)
    return imus


def _filtered(imus: Array, rng: Generator) -> Array:
    """Dull or sharpen what is fast, and put other impacts in the place of those recorded."""
    size, count, steps, _ = imus.shape
    change = np.diff(imus, axis=2, prepend=imus[:, :, :1])
    lag = np.repeat(rng.uniform((-0.1, -0.25, 0), (0.4, 0.6, 0), (size, 3)), 3, axis=1)
    ringing = rng.standard_normal((count, steps, 9), np.float32)
    ringing *= np.repeat(np.array([0.12, 0.45, 0.0], np.float32), 3)
    strength = rng.uniform(-0.6, 1, (size, 1, 1, 1)).clip(0).astype(np.float32)
    change *= ringing * strength - lag[:, None, None].astype(np.float32)
    result: Array = imus + change
    return result


def _unsettle(imus: Array, rng: Generator) -> None:
    """A filter that starts in motion takes the mean acceleration so far for up, at first."""
    early = imus[:, : round(2 / STEP_S)]
    time = np.arange(1, early.shape[1] + 1)
    surge = early[..., 3] * early[..., 8] - early[..., 5] * early[..., 6]
    error = np.arctan(surge.cumsum(1) / time / GRAVITY) * (1 - time / len(time))
    early[..., _UP] = pitched(early, error * rng.uniform(0.7, 1.3))[..., _UP]


def worn_joints(joints: Array, rng: Generator) -> Array:
    """Each encoder with another zero, a frame that gives or exaggerates, and coarser counts."""
    size, count, steps, _ = joints.shape
    joints = joints * spread(rng, 0.07, (size, 1, 1, 1)).astype(np.float32)
    joints[..., 0] += rng.normal(0, 0.06, (size, 1, 1)) + rng.normal(0, 0.04, (size, count, 1))
    noise = rng.standard_normal((count, steps, 2), np.float32) * (0.004, 0.12)
    joints += noise * rng.uniform(-1, 1.3, (size, 1, 1, 1)).clip(0)
    return joints


def hips_worn(worn: Array) -> bool:
    """Whether a mask of `SENSORS` has a hip's encoder."""
    return bool(worn[len(IMUS) :][HIPS].any())
