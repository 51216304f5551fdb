"""Sensors that were not worn, worked out from those that were.

No data set has every sensor on every ground: the real ramps have encoders, and the real sitting has
IMUs. With stand-ins, each recording teaches both kinds of device, and no set of sensors gives the
mode away. An IMU here is an array (..., frames, `IMU_COLUMNS`).
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.samples import Array
from gait_perception.methods.body.mode.features import HIPS, KNEES, PERIOD_S, SHANKS, THIGHS
from gait_perception.signals.segments import imus_of, joints_of

_THIGH_LEVER_M = np.array([0.0, 0.0, -0.25], np.float32)
_TRUNK_SMOOTHING_S = 0.03
_TRUNK_SHARE_OF_SWAY = 0.4


def pitch_of(imu: Array) -> Array:
    """As the front end has it: positive with the segment's lower end forward."""
    pitch: Array = np.arctan2(imu[..., 6], imu[..., 8])
    return pitch


def pitched(imu: Array, angle: Array | float, rate: Array | float = 0.0) -> Array:
    """The IMU in the same place, on a segment whose pitch is greater by `angle`."""
    cosine, sine = np.cos(angle)[..., None], np.sin(angle)[..., None]
    x, z, result = imu[..., 0::3], imu[..., 2::3], imu.copy()
    result[..., 0::3], result[..., 2::3] = x * cosine + z * sine, z * cosine - x * sine
    result[..., 1] -= rate
    return result


def shifted(imu: Array, offset_m: Array, period_s: float) -> Array:
    """The IMU at another place on its segment: `offset_m` is (..., 3), in its own axes."""
    gx, gy, gz = (imu[..., axis] for axis in range(3))
    dx, dy, dz = (np.gradient(rate, period_s, axis=-1) for rate in (gx, gy, gz))
    x, y, z = (offset_m[..., axis, None] for axis in range(3))
    along, squared = gx * x + gy * y + gz * z, gx * gx + gy * gy + gz * gz
    result = imu.copy()
    result[..., 3] += dy * z - dz * y + gx * along - x * squared
    result[..., 4] += dz * x - dx * z + gy * along - y * squared
    result[..., 5] += dx * y - dy * x + gz * along - z * squared
    return result


def completed(rows: Array) -> Array:
    """The rows, with stand-ins for the trunk's and thighs' IMUs and the encoders where possible."""
    rows = rows.copy()
    imus, joints = imus_of(rows).swapaxes(0, 1), joints_of(rows).swapaxes(0, 1)
    trunk = imus[0]
    if np.isnan(trunk).all():
        trunk[:] = _trunk_over(imus[THIGHS])
    for thigh, shank, hip, knee in zip(THIGHS, SHANKS, HIPS, KNEES, strict=True):
        if np.isnan(imus[thigh]).all():
            imus[thigh] = shifted(pitched(trunk, *joints[hip].T), _THIGH_LEVER_M, PERIOD_S)
        elif np.isnan(joints[hip]).all():
            joints[hip] = _between(imus[thigh], trunk)
        if np.isnan(joints[knee]).all():
            joints[knee] = _between(imus[thigh], imus[shank])
    imus[np.isnan(imus).any(-1)] = np.nan
    return rows


def _between(flexing: Array, other: Array) -> Array:
    """An encoder's angle and rate."""
    return np.stack([pitch_of(flexing) - pitch_of(other), other[:, 1] - flexing[:, 1]], -1)


def _trunk_over(thighs: Array) -> Array:
    """An upright trunk that feels what both hips do."""
    at_hips = pitched(shifted(thighs, -_THIGH_LEVER_M, PERIOD_S), -pitch_of(thighs), thighs[..., 1])
    trunk: Array = gaussian_filter1d(at_hips.mean(0), _TRUNK_SMOOTHING_S / PERIOD_S, axis=0)
    trunk[:, :3] *= _TRUNK_SHARE_OF_SWAY
    return trunk
