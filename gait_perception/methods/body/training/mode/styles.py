"""One person's gait in another's style, or on another's ground.

The real ramps are of few people, and a network soon knows each by their stride. A style is the
mean level stride of the trunk and thighs. Adding the difference between two people's to a
recording changes who seems to walk, and keeps what the ground does to the gait. Adding the
difference between one person's strides on a ramp and on the level does the reverse: it gives
ramps to laboratories that recorded none. Stairs are lent too, lest every new climb seem a ramp.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.methods.body.mode.features import HIPS, KNEES, PERIOD_S, STEP_S, THIGHS
from gait_perception.methods.body.training.mode.stand_ins import pitch_of, pitched
from gait_perception.signals.segments import imus_of

_SEGMENTS = [0, *THIGHS]
_HARMONICS = np.arange(8)
_LEAST_FRAMES = round(6 / PERIOD_S)
_STRIDE_S = 1.2


def stride_waves(rows: Array, walking: Array) -> Array:
    """(frames, harmonics): complex waves that follow the stride, and fade where nobody walks."""
    left, right = pitch_of(imus_of(rows)[:, THIGHS]).T
    apart = np.nan_to_num(left - right)
    apart = gaussian_filter1d(apart - gaussian_filter1d(apart, _STRIDE_S / PERIOD_S), 3)
    size = gaussian_filter1d((walking & np.isfinite(left + right)).astype(float), 0.2 / PERIOD_S)
    waves = size[:, None] * np.exp(1j * np.angle(hilbert(apart))[:, None] * _HARMONICS)
    return np.asarray(waves, np.complex64)


def style_of(rows: Array, waves: Array) -> Array | None:
    """(harmonics, segments, 6), from frames on one ground; None if they are too few.

    The columns are an IMU's, with its pitch in the place of its pitch rate, and without gravity.
    """
    imus = imus_of(rows)[:, _SEGMENTS]
    signals = imus[..., :6].copy()
    signals[..., 1], signals[..., 3:] = pitch_of(imus), imus[..., 3:6] - GRAVITY * imus[..., 6:]
    usable = np.isfinite(signals).all((1, 2)) & (np.abs(waves[:, 0]) > 0.9)
    if usable.sum() < _LEAST_FRAMES:
        return None
    signals, waves = signals[usable], waves[usable]
    basis = np.column_stack([waves.real, -waves.imag])
    fitted = np.linalg.lstsq(basis, signals.reshape(len(signals), -1), rcond=None)[0]
    real, imaginary = fitted.reshape(2, len(_HARMONICS), *signals.shape[1:])
    return np.asarray(real + 1j * imaginary)


def add_style(imus: Array, joints: Array, waves: Array, difference: Array) -> None:
    """Change one stretch's IMUs and joints in place. `waves` has a row for each step."""
    change = np.tensordot(waves, difference, 1).real.swapaxes(0, 1)
    turn = np.stack([change[..., 1], np.gradient(change[..., 1], STEP_S, axis=1)], -1)
    change[..., 1] = 0
    turned = pitched(imus[_SEGMENTS], turn[..., 0], turn[..., 1])
    turned[..., :6] += change
    imus[_SEGMENTS] = turned
    joints[HIPS] += turn[1:] - turn[0]
    joints[KNEES] += turn[1:]
