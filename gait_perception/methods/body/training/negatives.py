"""Transforms that turn a clip into something that is no gait: synthetic negatives."""

import numpy as np
from numpy.random import Generator

from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Mode, Phase
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.kinematics import (
    ACCEL,
    FEET,
    GYRO,
    SHANKS,
    THIGHS,
    TRUNK,
    UP,
    at_rest,
)
from gait_perception.signals.segments import IMUS


def stand(clip: Clip, rng: Generator) -> None:
    """Stand, sway, lean, and bend the knees more or less."""
    sway = rng.uniform(0, 0.04) * rng.random() * clip.wander(rng, 0.8, 3)
    bend = np.abs(rng.normal(0, 0.15) + 2 * sway[0])
    lean = rng.normal(0, 0.04, (2, 1)) + sway[1]
    lean += np.array([[1], [-1]]) * rng.normal(0, 0.2) * (rng.random() < 0.4)  # one foot ahead
    pitch = np.zeros((len(IMUS), len(clip.signals)))
    pitch[TRUNK] = rng.normal(-0.05, 0.12) + 2 * sway[2]
    pitch[THIGHS], pitch[SHANKS] = lean + bend, lean - bend
    _replace(clip, pitch, Mode.STANDING, Phase.STANCE)


def exercise(clip: Clip, rng: Generator) -> None:
    """Pedal, or squat or row with both legs together."""
    signals, together = clip.signals, rng.random() < 0.35
    hertz = np.exp(rng.uniform(np.log(0.35), np.log(1.7))) * (1 + 0.05 * clip.wander(rng, 1))
    phase = 2 * np.pi * signals.period_s * np.cumsum(hertz) + rng.uniform(0, 7)
    phase = phase + np.array([[0], [0 if together else np.pi]])
    swing = rng.uniform(0.2, 0.6 if together else 0.45)
    thigh = swing + rng.uniform(0.0 if together else 0.15, 1.2) + swing * np.sin(phase)
    lead = rng.uniform(-0.3, 0.3) if together else rng.uniform(0.2, 1.0)
    knee = rng.uniform(0.1, 0.7) + rng.uniform(1.0, 1.9) * swing * (1 + np.sin(phase + lead))
    pitch = np.empty((len(IMUS), len(signals)))
    pitch[TRUNK], pitch[THIGHS], pitch[SHANKS] = rng.uniform(-0.5, 0.3), thigh, thigh - knee
    pitch[FEET] = rng.uniform(0, 0.8) * pitch[SHANKS]
    _replace(clip, pitch, OTHER_ACTIVITY, Phase.UNKNOWN)
    signals.imus = signals.lowered(signals.imus, rng.uniform(0.1, 0.4))


def _replace(clip: Clip, pitch: Array, mode: int, phase: Phase) -> None:
    clip.signals.imus, clip.signals.joints[:] = at_rest(len(clip.signals)), 0
    clip.signals.turn(pitch)
    clip.modes[:], clip.phases[:], clip.synthetic = mode, phase, True


def run(clip: Clip, rng: Generator) -> None:
    """Turn a hurried walk into a run: once a step, the whole body falls freely."""
    if not (clip.hurried and clip.level):
        return
    stride, imus = clip.sampled(clip.source.stride), clip.signals.imus
    step = 2 * np.angle(stride) + rng.uniform(0, 2 * np.pi)
    load = np.maximum(np.cos(step) + rng.uniform(0.1, 0.8), 1e-3)
    lift = GRAVITY * (load / load.mean() - 1) * rng.uniform(0.6, 1)
    imus[ACCEL] += lift * np.abs(stride) * imus[UP]
    felt = np.isin(clip.modes, list(MOVING)) & clip.worn[: len(IMUS)].any()
    clip.modes[:], clip.synthetic = felt * OTHER_ACTIVITY, True  # to encoders it is a brisk walk


def noise(clip: Clip, rng: Generator) -> None:
    """Let every sensor read noise or vibration, or every IMU be upside down."""
    signals, imus = clip.signals, clip.worn[: len(IMUS)].any()
    if not (imus or clip.for_mode) and len(clip.layout) < 3:
        return  # one or two encoders that wander are too like a person who shuffles
    clip.noise = True
    if imus and clip.upright and rng.random() < 0.15:
        signals.imus *= np.tile([*rng.permutation([-1, 1]), -1], 3)[:, None, None]
    else:
        signals.imus = noisy_imus(clip, rng)
    angles = _noise(clip, rng, len(signals.joints[0])) * np.exp(rng.uniform(np.log(0.07), 0))
    signals.joints[:] = angles + rng.uniform(0, 0.6), signals.rate(angles)


def noisy_imus(clip: Clip, rng: Generator) -> Array:
    """All the IMUs, with or without gravity. Even noise has an attitude that follows its gyro."""
    imus = at_rest(len(clip.signals))
    imus[:6] = _noise(clip, rng, 6, len(IMUS)) * np.exp(rng.uniform(np.log(0.25), np.log(6)))
    imus[ACCEL] *= np.exp(rng.uniform(np.log(0.5), np.log(8)))
    upright = rng.random() < 0.7
    imus[5] += GRAVITY * upright
    gyro = imus[GYRO] - imus[GYRO].mean(-1, keepdims=True)
    turned = gyro[1::-1].cumsum(-1) * clip.signals.period_s * np.array([-1, 1])[:, None, None]
    imus[6:8] = turned if rng.random() < 0.7 else 0.4 * clip.wander(rng, 0.2, 2, len(IMUS))
    imus[UP] += rng.normal(0, rng.uniform(0, 0.5 if upright else 3), (3, len(IMUS), 1))
    imus[UP] /= np.linalg.norm(imus[UP], axis=0)
    return imus


def _noise(clip: Clip, rng: Generator, *shape: int) -> Array:
    if rng.random() < 0.15:
        time = np.arange(len(clip.signals)) * clip.signals.period_s
        hertz = np.exp(rng.uniform(-1, 2.5, (shape[0], *[1] * len(shape))))
        return np.asarray(np.sin(2 * np.pi * hertz * time + rng.uniform(0, 7, (*shape, 1))))
    return clip.wander(rng, 0.01 * np.exp(rng.uniform(0, 3.6)), *shape)
