"""What forward walking shows of a sensor's axes and signs. All signals are at `RATE_HZ`.

A leg segment turns mostly about its left axis. Which end of that axis is left, the nodes' own
mounting test tells.
"""

import numpy as np

from gait_perception.checkup.signals import RATE_HZ, smoothed, stretches
from gait_perception.core.samples import Array
from gait_perception.sensors.mounting import walk_direction
from gait_perception.signals.attitude import Attitude
from gait_perception.signals.segments import COLUMNS

_CLEAR_SKEW = 0.3
_SWING_RAD_S = 0.3
_LEAST_SWINGS = 5
"""Forward and back both count: about three strides."""
_PLANAR = 0.7
_LONGEST_ROWS = 30 * RATE_HZ
_GAIT_INITIATION_S = 2.5
_GAIT_INITIATION_M_S = 0.4


def walks(rate: Array) -> bool:
    """Whether a segment's or joint's rate shows a few strides."""
    rate = smoothed(rate, 0.1)
    signs = np.sign(rate[np.abs(rate) > _SWING_RAD_S])
    return bool(np.count_nonzero(np.diff(signs)) + 1 >= _LEAST_SWINGS)


def calm_readings(imu: Array) -> Array:
    """The accelerations while an IMU turns least: at rest, or else in mid-stance."""
    turning = np.linalg.norm(imu[:, :3], axis=1)
    calmest: Array = imu[turning <= np.percentile(turning, 25), 3:]
    return calmest


def left_axis(name: str, imu: Array, up: Array) -> Array | None:
    """The left axis of an IMU on a leg, from (n, 6) readings in its own axes; None if not clear."""
    level = smoothed(imu[:, :3] - np.outer(imu[:, :3] @ up, up), 0.06)
    power, axes = np.linalg.eigh(level.T @ level)
    axis: Array = axes[:, -1]
    if power[-1] < _PLANAR * power.sum() or not walks(level @ axis):
        return None
    start = max(int(np.argmax(np.abs(level @ axis) > _SWING_RAD_S)) - RATE_HZ, 0)
    turn = np.column_stack([np.cross(axis, up), axis, up])
    turned = (imu[start : start + _LONGEST_ROWS].reshape(-1, 3) @ turn).reshape(-1, 6)
    rows = np.array(list(map(Attitude(1 / RATE_HZ).row, turned.tolist())))
    sign = _direction(name, {f"{name}/gx": rows})
    return axis * sign if sign else None


def _direction(name: str, columns: dict[str, Array]) -> int:
    """A sensor's sign in a forward walk, given some sensors' values by their first column."""
    rows = np.full((max(map(len, columns.values())), len(COLUMNS)), np.nan)
    for first, values in columns.items():
        start = COLUMNS.index(first)
        rows[:, start : start + values.shape[1]] = values
    return int(np.sign(walk_direction(name, rows)))


def forward_axis(imu: Array, gravity: Array) -> Array | None:
    """The trunk's forward axis: the way it gathers speed, from (n, 6) readings that start at rest.

    `gravity` is the accelerometer's reading at rest. None on a treadmill, or after a slow start.
    """
    from scipy.spatial.transform import Rotation

    imu = imu[: round(_GAIT_INITIATION_S * RATE_HZ)]
    turned, velocity, velocities = np.eye(3), np.zeros(3), []
    steps = Rotation.from_rotvec(imu[:, :3] / RATE_HZ).as_matrix()
    for step, accel in zip(steps, imu[:, 3:], strict=True):
        turned = turned @ step
        velocity = velocity + (turned @ accel - gravity) / RATE_HZ
        velocities.append(velocity @ turned)
    # A mean over the last second or so cancels the sway from side to side.
    mean = np.mean(velocities[len(velocities) // 2 :], axis=0)
    mean -= gravity * (mean @ gravity) / (gravity @ gravity)
    speed = np.linalg.norm(mean)
    return mean / speed if speed > _GAIT_INITIATION_M_S else None


def knee_sign(angle: Array) -> int:
    """1 if a knee's angle rises with flexion, -1 if it falls, 0 if that is not clear."""
    skew = _skew(angle)  # A knee is nearly straight for most of a stride, and bends briefly.
    return int(np.sign(skew)) if walks(_rate(angle)) and abs(skew) > _CLEAR_SKEW else 0


def hip_sign(name: str, angles: dict[str, Array]) -> int:
    """As `knee_sign`, from a hip's readings and, if it is known, its knee's flexion."""
    columns = {
        f"{joint}/angle": np.column_stack([angle - angle.mean(), _rate(angle)])
        for joint, angle in angles.items()
    }
    return _direction(name, columns) if walks(_rate(angles[name])) else 0


def joint_signs(angles: dict[str, Array]) -> dict[str, int]:
    """The sign of each of these leg joints, judged while it moves."""
    signs = {}
    for joint in sorted(angles, key=lambda name: name.endswith("hip")):
        angle, knee = angles[joint], joint.replace("hip", "knee")
        moving = np.zeros(len(angle), bool)
        for stretch in stretches(smoothed(np.abs(_rate(angle)), 1.5) > _SWING_RAD_S / 3, 1.0):
            moving[stretch] = True
        if not moving.any():
            signs[joint] = 0
        elif joint == knee:
            signs[joint] = knee_sign(angle[moving])
        else:
            flexion = {knee: signs[knee] * angles[knee][moving]} if signs.get(knee) else {}
            signs[joint] = hip_sign(joint, {joint: angle[moving], **flexion})
    return signs


def nearest_axis(direction: Array) -> str:
    """The sensor's axis that is nearest to a direction, such as `-z`."""
    index = int(np.abs(direction).argmax())
    return ("-" if direction[index] < 0 else "") + "xyz"[index]


def mounting_text(left: Array, up: Array) -> str:
    """The value for the config's `mounting` that comes nearest to these axes."""
    up = _snapped(up)
    left = _snapped(left * (up == 0))
    return " ".join(nearest_axis(axis) for axis in (np.cross(left, up), left, up))


def _snapped(direction: Array) -> Array:
    snapped: Array = np.sign(direction) * (np.arange(3) == np.abs(direction).argmax())
    return snapped


def _rate(angle: Array) -> Array:
    rate: Array = np.gradient(angle) * RATE_HZ
    return rate


def _skew(values: Array) -> float:
    centred = values - values.mean()
    return float(np.mean(centred**3) / (np.mean(centred**2) ** 1.5 + 1e-12))
