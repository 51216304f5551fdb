"""Made-up signals that are no mode: broken sensors, and exercise that was never recorded.

Each takes one stretch's IMUs (`IMUS`, steps, `IMU_COLUMNS`) or joints, likewise.
"""

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import smooth
from gait_perception.methods.body.mode.features import FEET, HIPS, KNEES, SHANKS, STEP_S, THIGHS
from gait_perception.methods.body.training.mode.stand_ins import pitched, shifted

_UPRIGHT = np.array([0, 0, 0, 0, 0, GRAVITY, 0, 0, 1], np.float32)


def broken_imus(imus: Array, rng: Generator) -> Array:
    """IMUs worn upside down, or noise or vibration of any size, with or without gravity."""
    if rng.random() < 0.2:
        flip = rng.permutation([-1, 1])
        return np.asarray(imus * np.tile([*flip, -1], 3))
    noise = _noise(imus.shape, rng)
    rate = np.exp(rng.uniform(np.log(0.2), np.log(6)))
    noise[..., :3] *= rate
    noise[..., 3:6] *= rate * np.exp(rng.uniform(np.log(0.5), np.log(10)))
    upright = rng.random() < 0.6
    noise[..., 5] += GRAVITY * upright
    up = noise[..., :3].cumsum(1) * STEP_S / 2 + (0, 0, 1)
    up += noise[:, :1, 6:] * rng.uniform(0, 0.6 if upright else 3)
    noise[..., 6:] = up / np.linalg.norm(up, axis=-1, keepdims=True)
    return noise


def broken_joints(joints: Array, rng: Generator) -> Array:
    """Encoders that read noise."""
    angle = _noise(joints.shape, rng)[..., 0] * np.exp(rng.uniform(np.log(0.05), np.log(1)))
    return np.stack([angle + rng.uniform(0, 0.6), np.gradient(angle, STEP_S, axis=1)], -1)


def _noise(shape: tuple[int, ...], rng: Generator) -> Array:
    count, steps, columns = shape
    if rng.random() < 0.15:
        hertz = np.exp(rng.uniform(-1, 2.5, (1, 1, columns)))
        phase = rng.uniform(0, 7, (count, 1, columns))
        return np.asarray(np.sin(2 * np.pi * hertz * np.arange(steps)[:, None] * STEP_S + phase))
    width = int(rng.choice([1, 1, 1, 2, 4, 10]))
    walk = rng.standard_normal((count, steps + width, columns)).cumsum(1)
    return np.asarray((walk[:, width:] - walk[:, :-width]) / np.sqrt(width))


def exercise(imus: Array, joints: Array, rng: Generator) -> None:
    """Replace a stretch by legs that pedal, or that squat or row together."""
    steps, together = imus.shape[1], rng.random() < 0.35
    hertz = np.exp(rng.uniform(np.log(0.35), np.log(1.7)))
    turned = 2 * np.pi * STEP_S * np.cumsum(hertz * (1 + 0.05 * smooth(rng, (steps,), 25)))
    phase = turned + rng.uniform(0, 7) + np.array([[0], [0 if together else np.pi]])
    swing = rng.uniform(0.2, 0.6 if together else 0.45)
    thigh = swing + rng.uniform(0.0 if together else 0.15, 1.2) + swing * np.sin(phase)
    lead = rng.uniform(-0.3, 0.3) if together else rng.uniform(0.2, 1.0)
    knee = rng.uniform(0.1, 0.7) + rng.uniform(1.0, 1.9) * swing * (1 + np.sin(phase + lead))
    trunk = rng.uniform(-0.5, 0.3) + np.zeros(steps)
    pitch = np.empty(imus.shape[:2])
    pitch[0], pitch[THIGHS], pitch[SHANKS] = trunk, thigh, thigh - knee
    pitch[FEET] = rng.uniform(0, 0.8) * pitch[SHANKS]
    resting = np.broadcast_to(_UPRIGHT, imus.shape)
    moving = pitched(resting, pitch, np.gradient(pitch, STEP_S, axis=1))
    imus[:] = shifted(moving, np.array([0, 0, -rng.uniform(0.1, 0.4)]), STEP_S)
    joints[HIPS, :, 0], joints[KNEES, :, 0] = thigh - trunk, knee
    joints[..., 1] = np.gradient(joints[..., 0], STEP_S, axis=1)


def flight(imus: Array, waves: Array, rng: Generator) -> None:
    """Turn a hurried walk into a run, in place: once a step, the whole body falls freely."""
    step = np.angle(waves[:, 2]) + rng.uniform(0, 2 * np.pi)
    load = np.maximum(np.cos(step) + rng.uniform(0.1, 0.8), 0)
    lift = GRAVITY * (load / load.mean() - 1) * rng.uniform(0.6, 1)
    imus[..., 3:6] += (lift * np.abs(waves[:, 0]))[:, None] * imus[..., 6:]


def fidget(imus: Array, joints: Array, rng: Generator) -> None:
    """Let a seated wearer slouch, swing and stretch their legs, and lift their knees, in place."""
    steps = imus.shape[1]

    def wander(size: float) -> Array:
        noise = smooth(rng, (steps, 2), int(rng.integers(6, 25))).T
        angle = rng.normal(0, size, (2, 1)) + noise * rng.uniform(-size, size, (2, 1)).clip(0)
        return np.stack([angle, np.gradient(angle, STEP_S, axis=1)])

    trunk, thigh, shank = wander(0.2)[:, 0], wander(0.1), wander(0.4)
    for segments, change in ((0, trunk), (THIGHS, thigh), (SHANKS, shank), (FEET, shank)):
        imus[segments] = pitched(imus[segments], *change)
    joints[HIPS] += np.moveaxis(thigh - trunk[:, None], 0, -1)
    joints[KNEES] += np.moveaxis(thigh - shank, 0, -1)
