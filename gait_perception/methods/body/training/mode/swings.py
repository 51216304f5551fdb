"""Legs that swing otherwise than was recorded: under a frame's motors, or weakened.

Each changes one stretch's IMUs (`IMUS`, steps, `IMU_COLUMNS`) and joints, likewise, in place.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import smooth
from gait_perception.methods.body.mode.features import (
    CLASSES,
    FEET,
    HIPS,
    KNEES,
    SHANKS,
    STEP_S,
    THIGHS,
)
from gait_perception.methods.body.training.mode.stand_ins import pitch_of, pitched


def distort(imus: Array, joints: Array, assisted: bool, rng: Generator) -> None:
    """Change the shape of one stretch's thigh swings.

    What is added follows the swing, so it is alike in every stride and in every mode. A powered
    frame that moves against the body adds more than people differ by.
    """
    pitch, rate = np.nan_to_num(pitch_of(imus[THIGHS])), np.nan_to_num(imus[THIGHS, :, 1]) / 6
    apart = (pitch - pitch[::-1]) / 2
    delayed = np.pad(rate, ((0, 0), (3, 0)), mode="edge")[:, :-3]
    flexing = np.maximum(apart - rng.uniform(-0.5, 1.5) * rate, 0)
    shapes = np.stack([apart, rate, delayed, np.abs(rate), 2 * apart * rate, flexing], -1)
    sizes = rng.normal(0, 0.11 if assisted else 0.04, (shapes.shape[-1],))
    sizes[-1] += rng.uniform(0, 0.2) * assisted
    angle = gaussian_filter1d(shapes @ sizes, 0.8, axis=1)
    _flex(imus, joints, angle)


def push(imus: Array, joints: Array, waves: Array, modes: Array, rng: Generator) -> None:
    """Let motors drive one stretch's hips ahead of the legs.

    A controller has its own torque for each mode, and mistimes it from stride to stride. So the
    height of a swing no longer tells the ground, and the network must read the trunk as well.
    """
    steps = len(waves)
    phase = np.angle(waves[:, 1]) + np.array([[0], [np.pi]])
    phase += rng.uniform(0, 0.4) * smooth(rng, (steps, 2), 20).T
    angle = np.zeros((2, steps))
    for centre, most in ((rng.normal(-0.3, 0.4), 0.55), (rng.normal(2.0, 0.6), -0.25)):
        by_mode = most * rng.random() * rng.uniform(0.1, 1, CLASSES)
        size = gaussian_filter1d(by_mode[modes], 5) * (1 + 0.25 * smooth(rng, (steps, 2), 15).T)
        angle += size * np.exp(rng.uniform(1.5, 5) * (np.cos(phase - centre) - 1))
    angle *= np.abs(waves[:, 0])
    change = _flex(imus, joints, angle)
    recoil = change.sum(0) * rng.uniform(0, 0.2)
    imus[0] = pitched(imus[0], *recoil.T)
    joints[HIPS] -= recoil


def weaken(imus: Array, joints: Array, side: int, rng: Generator) -> None:
    """Let one leg swing less and more stiffly, as after a stroke."""
    leg = [THIGHS[side], SHANKS[side], FEET[side]]
    lost = rng.uniform(0, (0.45, 0.55, 0.7))[:, None, None]
    own = imus[leg]
    change = -lost * np.nan_to_num(np.stack([pitch_of(own), -own[..., 1]], -1))
    own[..., 3:6] -= lost * (own[..., 3:6] - GRAVITY * own[..., 6:])
    imus[leg] = pitched(own, change[..., 0], change[..., 1])
    joints[HIPS[side]] += change[0]
    joints[KNEES[side]] += change[0] - change[1]


def _flex(imus: Array, joints: Array, angle: Array) -> Array:
    """Raise each thigh by its `angle`, and nothing else; return that with its rate."""
    change = np.stack([angle, np.gradient(angle, STEP_S, axis=1)], -1)
    imus[THIGHS] = pitched(imus[THIGHS], change[..., 0], change[..., 1])
    joints[HIPS] += change
    joints[KNEES] += change
    return change
