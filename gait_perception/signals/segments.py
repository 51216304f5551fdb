"""The rows of the body's frames, and the segments' motion that follows from them.

A row has `COLUMNS`, with NaN for a sensor that is absent: that is the mask. The functions take any
leading shape, so one live frame, a recording and a training batch all go through the same code.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES

IMUS = tuple(f"imu/{segment}" for segment in SEGMENTS)
SENSORS = (*IMUS, *LEG_JOINTS)
INPUTS = (*IMUS, "joint_states")
"""The inputs that carry those sensors."""
IMU_COLUMNS = ("gx", "gy", "gz", "ax", "ay", "az", "up_x", "up_y", "up_z")
JOINT_COLUMNS = ("angle", "rate")
COLUMNS = (
    *(f"{imu}/{column}" for imu in IMUS for column in IMU_COLUMNS),
    *(f"{joint}/{column}" for joint in LEG_JOINTS for column in JOINT_COLUMNS),
)

_JOINTS_AT = len(IMUS) * len(IMU_COLUMNS)
_OWNERS = np.array([SENSORS.index(column.rpartition("/")[0]) for column in COLUMNS])
_FIRST_COLUMNS = np.searchsorted(_OWNERS, range(len(SENSORS)))
_BITS = 1 << np.arange(len(SENSORS))


def imus_of(rows: Array) -> Array:
    """A view of rows as (..., `IMUS`, `IMU_COLUMNS`)."""
    return rows[..., :_JOINTS_AT].reshape(*rows.shape[:-1], len(IMUS), len(IMU_COLUMNS))


def joints_of(rows: Array) -> Array:
    """A view of rows as (..., `LEG_JOINTS`, `JOINT_COLUMNS`)."""
    return rows[..., _JOINTS_AT:].reshape(*rows.shape[:-1], len(LEG_JOINTS), len(JOINT_COLUMNS))


def mask_of(rows: Array) -> Array:
    """(..., `SENSORS`): which sensors are there."""
    return np.logical_not(np.isnan(rows[..., _FIRST_COLUMNS]))


def only(rows: Array, worn: Collection[str] | Array) -> Array:
    """The rows with no other sensors than these: names, or a mask (..., `SENSORS`)."""
    mask = worn if isinstance(worn, np.ndarray) else np.array([name in worn for name in SENSORS])
    return np.where(mask[..., _OWNERS], rows, np.float32(np.nan))


@cache
def opposite(name: str) -> str:
    """The name of the same thing on the other leg."""
    return name.replace(*(SIDES if SIDES[0] in name else SIDES[::-1]))


@cache
def chain(alive: frozenset[str]) -> Array:
    """The (`SENSORS`, `SEGMENTS`) matrix from each sensor's own angle to each segment's pitch.

    An IMU's own angle is its segment's pitch, and an encoder's is its flexion. Encoders come first
    where an IMU anchors them, since they neither drift nor slip. Where none does, the trunk is
    taken for upright. The column of a segment that nothing tells of is zero.
    """
    unit = dict(zip(SENSORS, np.eye(len(SENSORS), dtype=np.float32), strict=True))

    def first(*ways: dict[str, int]) -> dict[str, int]:
        return next((way for way in ways if alive.issuperset(way)), {})

    ways = [first({"imu/trunk": 1})]
    for side in SIDES:
        hip, knee = f"{side}_hip", f"{side}_knee"
        upper, lower, foot = (f"imu/{side}_{part}" for part in ("thigh", "shank", "foot"))
        anchored = {"imu/trunk": 1, hip: 1}
        thigh = first(anchored, {upper: 1}, {lower: 1, knee: 1}, {hip: 1})
        shank = first(anchored | {knee: -1}, {lower: 1}, {upper: 1, knee: -1}, {hip: 1, knee: -1})
        ways += thigh, shank, first({foot: 1})
    nothing = np.zeros(len(SENSORS), np.float32)
    return np.stack([sum((s * unit[name] for name, s in way.items()), nothing) for way in ways], 1)


def motion(rows: Array) -> Array:
    """(..., `SEGMENTS`, 2): each segment's pitch and its rate, NaN where no sensor tells of it.

    The pitch is the angle from upright, positive with the segment's lower end forward (toes up).
    """
    imus = imus_of(rows)
    own = np.empty((*rows.shape[:-1], 2, len(SENSORS)), np.float32)
    own[..., 0, : len(IMUS)] = np.arctan2(imus[..., 6], imus[..., 8])
    own[..., 1, : len(IMUS)] = -imus[..., 1]
    own[..., len(IMUS) :] = joints_of(rows).swapaxes(-1, -2)
    absent = np.isnan(own)
    own[absent] = 0
    codes = ~absent[..., 0, :] @ _BITS
    if codes.size == 1:
        return (own @ _chain_with_gaps(int(codes.item()))).swapaxes(-1, -2)  # type: ignore[no-any-return]
    result = np.empty((*own.shape[:-1], len(SEGMENTS)), np.float32)
    for code in np.unique(codes).tolist():
        chosen = codes == code
        product = own[chosen].reshape(-1, len(SENSORS)) @ _chain_with_gaps(code)
        result[chosen] = product.reshape(-1, 2, len(SEGMENTS))
    return result.swapaxes(-1, -2)


@cache
def _chain_with_gaps(code: int) -> Array:
    matrix = chain(frozenset(name for bit, name in enumerate(SENSORS) if code >> bit & 1))
    return np.where(matrix.any(0), matrix, np.float32(np.nan))
