"""What each body sensor did in the last few seconds: the measures that the mounting test weighs.

Everything here is a pure function of rows, for any number of windows at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.signals.segments import COLUMNS, IMUS, SENSORS

STEP_S, TICKS_A_ROW = 0.04, 4
"""Between the rows of a window."""
WINDOW_ROWS, ROWS_APART = 64, 10
"""A window's length, and the distance from one to the next."""
MOST_LAG = 12
"""The furthest that two sensors are shifted against each other, in rows."""
_FIRST_COLUMNS = np.array([COLUMNS.index(n + ("/gx" if n in IMUS else "/angle")) for n in SENSORS])
_RECENT_ROWS = 25
_TINY = 1e-9


class Motion(NamedTuple):
    """One sensor in one window. Its angle is a segment's pitch, toes up, or a joint's flexion."""

    angles: Array
    """Row by row, less their mean; 0 before its last gap."""
    rates: Array
    rows: float
    """How many rows it has been there for."""
    sweep: float
    """The angle's range."""
    travel: float
    """How far the angle rose, or fell, whichever is less."""
    quicker: float
    """The log of its speed when rising over that when falling. A swing is quicker than a stance."""
    mean: float
    lowest: float
    highest: float
    """Of the angle."""
    roll: float = 0.0
    pitch: float = 0.0
    """An IMU's mean squared rates about its level forward axis, and about y."""
    advance: float = 0.0
    """The correlation of its forward speed with its turning: a leg travels while it swings."""
    upright: float = 1.0
    """The z of its up vector, in the last second."""
    gravity: float = 1.0
    """Its mean acceleration along the up vector, in g. The wearer's own cancels over a stride."""
    drift: float = 0.0
    """The same, level and forward."""
    shake: float = 0.0
    """The standard deviation of its acceleration along the up vector."""

    @property
    def steps(self) -> bool:
        """Whether it swung there and back, as far as in a small step."""
        return self.travel > 0.3 and self.sweep > 0.25


Motions = dict[str, Motion]
"""The IMUs and joints that were there at the end of one window."""


def correlation(first: Array, second: Array) -> float:
    """Of two `angles` or `rates`."""
    return float(first @ second) / (float((first @ first) * (second @ second)) ** 0.5 + _TINY)


def thinned(rows: Array) -> Array:
    """Frames as the rows of windows: their means over `TICKS_A_ROW`."""
    whole = rows[: len(rows) // TICKS_A_ROW * TICKS_A_ROW]
    return np.asarray(whole.reshape(-1, TICKS_A_ROW, rows.shape[1]).mean(1))


def measure(rows: Array) -> list[Motions]:
    """Measure each window in some `thinned` rows of `COLUMNS`."""
    windows = sliding_window_view(rows, WINDOW_ROWS, 0)[::ROWS_APART]
    worn = np.flatnonzero(~np.isnan(rows[:, _FIRST_COLUMNS]).all(0))
    first, imus = _FIRST_COLUMNS[worn], int((worn < len(IMUS)).sum())
    there = np.logical_and.accumulate(~np.isnan(windows[:, first, ::-1]), -1)[..., ::-1]
    count = there.sum(-1)
    weights = there / np.maximum(count, 1)[..., None]
    imu = windows[:, first[:imus] + np.arange(9)[:, None]].swapaxes(0, 1)
    imu = np.where(there[:, :imus], imu, 0)
    angle = np.where(there, windows[:, first], 0)
    angle[:, :imus] = np.arctan2(imu[6], imu[8])
    rate = np.where(there, windows[:, first + 1], 0)
    rate[:, :imus] *= -1
    mean = (angle * weights).sum(-1)
    centred = (angle - mean[..., None]) * there
    path = np.concatenate([rate[:, :imus].cumsum(-1) * STEP_S, centred[:, imus:]], 1)
    ways = np.maximum(np.stack([rate, -rate]), 0)
    travels = ways.sum(-1) + _TINY
    speeds = (ways * ways).sum(-1) / travels + _TINY
    lowest, highest = mean + centred.min(-1), mean + centred.max(-1)
    travel, quicker = travels.min(0) * STEP_S, np.log(speeds[0] / speeds[1])
    common = np.stack([count, np.ptp(path, -1), travel, quicker, mean, lowest, highest], -1)
    inertial = _inertial(imu, there[:, :imus], weights[:, :imus]).tolist()
    names, joints = [SENSORS[index] for index in worn], [()] * (len(worn) - imus)
    return [
        {
            name: Motion(angles, rates, *own, *more)
            for name, angles, rates, own, more in zip(names, *window, of_imus + joints, strict=True)
            if own[0]
        }
        for *window, of_imus in zip(centred, rate, common.tolist(), inertial, strict=True)
    ]


def _inertial(imu: Array, there: Array, weights: Array) -> Array:
    """(windows, IMUs, 7): the fields of `Motion` that only an IMU has."""
    gx, gy, gz, ax, ay, az, up_x, up_y, up_z = imu
    upward, forward = ax * up_x + ay * up_y + az * up_z, ax * up_z - az * up_x
    parts = np.stack([(gx * up_z - gz * up_x) ** 2, gy * gy, upward, forward, upward * upward])
    roll, pitch, gravity, drift, power = (parts * weights).sum(-1)
    speed = ((forward - drift[..., None]) * there).cumsum(-1)
    speed, turning = ((x - (x * weights).sum(-1, keepdims=True)) * there for x in (speed, abs(gy)))
    spread = np.sqrt((speed * speed).sum(-1) * (turning * turning).sum(-1)) + _TINY
    recent = there[..., -_RECENT_ROWS:].sum(-1)
    upright = up_z[..., -_RECENT_ROWS:].sum(-1) / np.maximum(recent, 1)
    shake = np.sqrt(np.maximum(power - gravity * gravity, 0))
    advance = (speed * turning).sum(-1) / spread
    return np.stack([roll, pitch, advance, upright, gravity / GRAVITY, drift / GRAVITY, shake], -1)
