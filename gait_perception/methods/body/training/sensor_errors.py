"""Transforms for sensors as they are really worn: askew, filtered, noisy, coarse, slow, failing.

Laboratories differ in all of these, and a network that is not shown the differences learns them.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from gait_perception.core.samples import Array
from gait_perception.learning.augmentation import spread
from gait_perception.methods.body.training.clips import Clip
from gait_perception.methods.body.training.kinematics import ACCEL, GYRO, HIPS, TRUNK, UP, pitch_by
from gait_perception.methods.body.training.negatives import noisy_imus
from gait_perception.signals.encoders import speeds
from gait_perception.signals.segments import IMUS

_BY_IMU = [0, 1, 2, 3, 1, 2, 3]
_ASKEW_RAD = (
    np.array([(0.08, 0.25, 0.12), (0.12, 0.18, 0.35), (0.12, 0.18, 0.35), (0.18, 0.35, 0.3)]),
    np.array([(0.05, 0.09, 0.08), (0.1, 0.14, 0.3), (0.1, 0.14, 0.3), (0.1, 0.14, 0.3)]),
)
"""The deviation about x, y and z of a carelessly worn trunk, thigh, shank and foot IMU: for the
phase, and for the mode, which reads the ground from the pitch."""
_PLACE_M = np.array([(0.05, 0.03, 0.15), (0.04, 0.04, 0.1), (0.03, 0.03, 0.1), (0.04, 0.02, 0.02)])
"""And that of its place."""
_NOISE = np.repeat(np.array([0.028, 0.15, 0.012], np.float32), 3)[:, None, None]
_UPSET_RAD = np.array([0.1, 0.15, 0.25, 0.5])
_SLOPPY, _COARSEST_RAD = 0.4, 0.019


def add_gravity(clip: Clip, rng: Generator) -> None:
    """From here on, the accelerations are an accelerometer's."""
    clip.signals.add_gravity()


def displace(clip: Clip, rng: Generator) -> None:
    """Put each IMU elsewhere along and around its segment."""
    offset_m = rng.normal(0, _PLACE_M[_BY_IMU].T) * rng.uniform(0, 1.3)
    clip.signals.imus = clip.signals.displaced(clip.signals.imus, offset_m)


def low_pass(clip: Clip, rng: Generator) -> None:
    """Filter the IMUs; mostly so in reverse, where a landing's jolt would come before a lift."""
    if rng.random() < (0.7 if clip.reversed else 0.2):
        imus = clip.signals.imus
        imus[:6] = gaussian_filter1d(imus[:6], rng.uniform(0.006, 0.025) / clip.signals.period_s)


def change_impacts(clip: Clip, rng: Generator) -> None:
    """Dull or sharpen what is fast, and put random ringing in the place of recorded impacts."""
    readings = clip.signals.imus[:6]
    change = np.diff(readings, prepend=readings[..., :1])
    factor = -np.repeat(rng.uniform((-0.1, -0.25), (0.4, 0.6)), 3)[:, None, None]
    if (strength := rng.uniform(-0.6, 1)) > 0:
        ringing = np.repeat((0.12, 0.45), 3)[:, None, None] * strength
        factor = factor + ringing * rng.standard_normal(readings.shape, np.float32)
    readings += change * factor


def drift_attitude(clip: Clip, rng: Generator) -> None:
    """Let each IMU's estimated pitch wander."""
    pitch_by(clip.signals.imus[UP], rng.uniform(0, 0.04) * clip.wander(rng, 1.5, len(IMUS)))


def restart_attitude(clip: Clip, rng: Generator) -> None:
    """An attitude filter that has just started takes the mean acceleration so far for gravity."""
    imus = clip.signals.imus
    level = (imus[5] + 1j * imus[3]) * (imus[8] - 1j * imus[6])
    pitch_by(imus[UP], np.angle(np.cumsum(level, -1)))


def upset_attitude(clip: Clip, rng: Generator) -> None:
    """An attitude filter that a jolt or a clipped reading has upset takes seconds to recover."""
    time = np.arange(len(clip.signals)) * clip.signals.period_s
    error = rng.normal(0, _UPSET_RAD[_BY_IMU])[:, None] * np.exp(-time / rng.uniform(2, 6))
    pitch_by(clip.signals.imus[UP], error)


def remount(clip: Clip, rng: Generator) -> None:
    """Put each IMU on at another angle, and give it its own gains, bias and noise."""
    imus = clip.signals.imus
    mounting = clip.source.wearer.mounting_rad * (not clip.for_mode or rng.random() < 0.6)
    if clip.has("hip") and (clip.for_mode or not clip.layout <= clip.source.worn):
        mounting[TRUNK] = 0  # a device's own IMU is set about upright
    pitch_by(imus, mounting[:, None])
    if clip.for_mode:
        care, gyro_gain = rng.uniform(0, 1.3), 0.07
    else:
        care, gyro_gain = 1.0 if not clip.plain and rng.random() < _SLOPPY else 0.35, 0.03
    askew = rng.normal(0, _ASKEW_RAD[clip.for_mode][_BY_IMU] * care)
    turns = Rotation.from_rotvec(askew).as_matrix()
    mixing = np.zeros((len(IMUS), 9, 9), np.float32)
    for part, gain in ((GYRO, gyro_gain), (ACCEL, 0.02), (UP, 0.0)):
        mixing[:, part, part] = turns * spread(rng, gain, (len(IMUS), 1, 1))
    imus[:] = (mixing @ imus.swapaxes(0, 1)).swapaxes(0, 1)
    imus += 0.8 * _NOISE * rng.standard_normal((9, len(IMUS), 1), np.float32)
    worn = clip.worn[: len(IMUS)]
    if (hiss := rng.uniform(0, 1.3) if clip.for_mode else max(rng.uniform(-1, 1.2), 0) ** 2) > 0:
        imus[:6, worn] += hiss * _NOISE[:6] * rng.standard_normal(imus[:6, worn].shape, np.float32)


def rezero(clip: Clip, rng: Generator) -> None:
    """Give the encoders other zeros, and a frame that gives or exaggerates."""
    joints = clip.signals.joints
    count = joints.shape[1]
    if clip.for_mode:
        joints *= spread(rng, 0.07, ())
        # Hips and knees together show a ramp by the stride's shape, whatever their zeros.
        zeros: Array = np.tile(rng.normal(0, 0.12 if clip.has("knee") else 0.06, 2), 2)
        zeros += rng.normal(0, 0.04, count)
    else:
        joints *= spread(rng, 0.04, (count, 1))
        zeros = rng.normal(
            0, 0.09 if not clip.plain and rng.random() < _SLOPPY else 0.025, (count,)
        )
        zeros[HIPS] += rng.normal(0.02, 0.05 if clip.plain else 0.12)
    joints[0] += zeros[:, None]


def coarsen(clip: Clip, rng: Generator) -> None:
    """Let the encoders tremble, and count in steps of up to a degree."""
    joints = clip.signals.joints
    if clip.for_mode:  # a window's mean shows both as noise
        size = np.array([0.004, 0.12])[:, None, None] * max(rng.uniform(-1, 1.3), 0)
        joints += size * rng.standard_normal(joints.shape)
        return
    angles = joints[0]
    if rng.random() < 0.15:
        angles += rng.uniform(0, 0.012) * clip.wander(rng, rng.uniform(0.04, 0.12), len(angles))
    if rng.random() < 0.4:
        angles += 0.004 * rng.random() ** 3 * rng.standard_normal(angles.shape)
    if rng.random() < 0.3:
        count = rng.uniform(0.001, _COARSEST_RAD)
        angles[:] = np.round(angles / count) * count


def downsample(clip: Clip, rng: Generator) -> None:
    """Sample at 25 to 50 Hz: interpolated by the grid, or held by a logger."""
    every, steps = (2, 2, 2, 3, 4)[rng.integers(5)], np.arange(len(clip.signals))
    last, held = steps - steps % every, every == 2 and rng.random() < 0.4
    share: Array = (steps % every / every * (not held)).astype(np.float32)
    for values in (clip.signals.imus, clip.signals.joints):
        before, after = values[..., last], values.take(last + every, -1, mode="clip")
        values[:] = before + share * (after - before)


def differentiate(clip: Clip, rng: Generator) -> None:
    """Take the joints' rates from their angles, as the front end does."""
    joints = clip.signals.joints
    if clip.has("hip", "knee"):
        joints[1] = speeds(np.nan_to_num(joints[0].T), clip.signals.period_s).T


def drop_out(clip: Clip, rng: Generator) -> None:
    """Let some sensors join or stop. A lone one may freeze first, or turn to noise instead."""
    signals, alive = clip.signals, np.flatnonzero(clip.worn)
    if len(alive) < 2:
        return
    failing = rng.permutation(alive)[: 1 if rng.random() < 0.7 else rng.integers(1, len(alive))]
    length = len(signals)
    first, last = np.sort(rng.integers(-length // 2, length * 3 // 2, 2).clip(0, length))
    among_many = len(failing) == 1 and clip.worn[1 : len(IMUS)].sum() > 3
    if clip.for_mode and among_many and failing[0] < len(IMUS) and rng.random() < 0.3:
        signals.imus[:, failing, first:last] = noisy_imus(clip, rng)[:, failing, first:last]
        return
    for index in failing:
        is_imu = index < len(IMUS)
        own = signals.imus[:, index] if is_imu else signals.joints[:, index - len(IMUS)]
        own[:, first:last] = np.nan
        if 0 < first < last and len(failing) == 1 and len(alive) > 2 and rng.random() < 0.3:
            since = max(first - round(rng.uniform(0.2, 0.8) / signals.period_s), 0)
            own[:, since:first] = own[:, [since]]
            own[GYRO if is_imu else 1, since:first] = 0
