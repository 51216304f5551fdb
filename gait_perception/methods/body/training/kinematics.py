"""Sensor signals in the form that augmentation changes, and the virtual sensors that follow.

IMU signals are (`IMU_COLUMNS`, ..., frames) and joint signals (`JOINT_COLUMNS`, ..., frames), so
that each column is contiguous. A pitch is positive with the segment's lower end forward.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.signals.segments import COLUMNS, IMU_COLUMNS, IMUS, imus_of, joints_of

GYRO, ACCEL, UP = slice(0, 3), slice(3, 6), slice(6, 9)
TRUNK, THIGHS, SHANKS, FEET = 0, slice(1, None, 3), slice(2, None, 3), slice(3, None, 3)
LEGS = (slice(1, 4), slice(4, 7))
"""Places in `IMUS`."""
HIPS, KNEES = slice(0, None, 2), slice(1, None, 2)
"""Places in `LEG_JOINTS`."""

_HIP_TO_IMU_M, _IMU_TO_KNEE_M, _KNEE_TO_IMU_M = 0.23, 0.19, 0.21
_TRUNK_SMOOTHING_S = 0.03
_TRUNK_SHARE_OF_SWAY = 0.4


@dataclass
class Signals:
    """All the sensors over some frames; NaN for those that are absent.

    The methods that change the motion take the accelerations to be without gravity.
    """

    imus: Array
    joints: Array
    period_s: float

    @classmethod
    def of(cls, rows: Array, period_s: float) -> "Signals":
        """From the front end's rows."""
        return cls(imus_of(rows).T.copy(), joints_of(rows).T.copy(), period_s)

    def __len__(self) -> int:
        return self.imus.shape[-1]

    def add_gravity(self, times: int = 1) -> None:
        """Make linear accelerations what an accelerometer reads, or with -1 the reverse."""
        self.imus[ACCEL] += times * GRAVITY * self.imus[UP]

    def rows(self) -> Array:
        """As the front end's rows."""
        rows = np.empty((len(self), len(COLUMNS)), np.float32)
        imus_of(rows)[:], joints_of(rows)[:] = self.imus.T, self.joints.T
        return rows

    def pitches(self) -> Array:
        """(`IMUS`, frames)."""
        pitches: Array = np.arctan2(self.imus[6], self.imus[8])
        return pitches

    def rate(self, values: Array) -> Array:
        """The derivative in time."""
        change = np.empty_like(values)
        change[..., 1:-1] = values[..., 2:] - values[..., :-2]
        change[..., 0], change[..., -1] = change[..., 1], change[..., -2]
        return change / (2 * self.period_s)

    def turn(self, pitch: Array, segments: slice | int = slice(None)) -> None:
        """Add a curve to some segments' pitches, in every sensor that would show it."""
        change = np.zeros((2, len(IMUS), len(self)), np.float32)
        change[0, segments] = pitch
        change[1] = self.rate(change[0])
        pitch_by(self.imus[:, segments], *change[:, segments])
        self.joints[:, HIPS] += change[:, THIGHS] - change[:, [TRUNK]]
        self.joints[:, KNEES] += change[:, THIGHS] - change[:, SHANKS]

    def displaced(self, imus: Array, offset_m: Array) -> Array:
        """The IMUs at other places on their segments: `offset_m` is (3, ...) in their own axes."""
        gyro, offset = imus[GYRO], np.asarray(offset_m, np.float32)[..., None]
        (dx, dy, dz), (x, y, z) = self.rate(gyro), offset
        result = imus.copy()
        result[ACCEL] += np.stack([dy * z - dz * y, dz * x - dx * z, dx * y - dy * x])
        result[ACCEL] += gyro * (gyro * offset).sum(0) - offset * (gyro * gyro).sum(0)
        return result

    def lowered(self, imus: Array, metres: float) -> Array:
        """(`IMU_COLUMNS`, segments, frames), so much further down their segments."""
        return self.displaced(imus, np.array([[0], [0], [-metres]]))

    def add_virtual_sensors(self) -> None:
        """Fill in the trunk, thighs, shanks and encoders, as far as the other sensors tell.

        No data set has every sensor on every ground. With virtual sensors each recording teaches
        both IMUs and encoders, and no set of sensors gives the mode away.
        """
        imus, joints = self.imus, self.joints
        _fill(imus[:, TRUNK], self._trunk_over_thighs())
        if not np.isnan(joints[0, HIPS]).all():
            _fill(imus[:, TRUNK], at_rest(len(self))[:, TRUNK])
        smoothed = gaussian_filter1d(joints, 1.0)
        at_hips = pitch_by(imus[:, [TRUNK, TRUNK]], *smoothed[:, HIPS])
        _fill(imus[:, THIGHS], self.lowered(at_hips, _HIP_TO_IMU_M))
        at_knees = pitch_by(self.lowered(imus[:, THIGHS], _IMU_TO_KNEE_M), *-smoothed[:, KNEES])
        _fill(imus[:, SHANKS], self.lowered(at_knees, _KNEE_TO_IMU_M))
        motion = gaussian_filter1d(np.stack([self.pitches(), -imus[1]]), 1.0)
        _fill(joints[:, HIPS], motion[:, THIGHS] - motion[:, [TRUNK]])
        _fill(joints[:, KNEES], motion[:, THIGHS] - motion[:, SHANKS])
        imus[:, np.isnan(imus).any((0, 2))] = np.nan

    def _trunk_over_thighs(self) -> Array:
        """An upright trunk that feels what both hips do."""
        thighs = self.imus[:, THIGHS]
        at_hips = pitch_by(self.lowered(thighs, -_HIP_TO_IMU_M), -self.pitches()[THIGHS], thighs[1])
        trunk: Array = gaussian_filter1d(at_hips.mean(1), _TRUNK_SMOOTHING_S / self.period_s)
        trunk[GYRO] *= _TRUNK_SHARE_OF_SWAY
        return trunk


def pitch_by(vectors: Array, angle: Array, rate: Array | None = None) -> Array:
    """Turn an IMU's columns, or its `UP` alone, in place, as when its pitch grows by `angle`."""
    cosine, sine, x, z = np.cos(angle), np.sin(angle), vectors[0::3], vectors[2::3]
    vectors[0::3], vectors[2::3] = x * cosine + z * sine, z * cosine - x * sine
    if rate is not None:
        vectors[1] -= rate
    return vectors


def at_rest(frames: int) -> Array:
    """All the IMUs, upright and still."""
    imus = np.zeros((len(IMU_COLUMNS), len(IMUS), frames), np.float32)
    imus[-1] = 1
    return imus


def _fill(signals: Array, derived: Array) -> None:
    np.copyto(signals, derived, where=np.isnan(signals))
