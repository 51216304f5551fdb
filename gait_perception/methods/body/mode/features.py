"""What the network takes and gives, 25 times a second.

Each segment's pitch is the same feature whether an IMU or an encoder tells of it, so what one
device's recordings teach holds for another's. An IMU's other signals are taken along and across
the vertical, and are cut at the narrowest range in common use, so that clipping names no data set.
"""

import numpy as np

from gait_perception.core.codes import OTHER_ACTIVITY
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.signals.segments import IMUS, imus_of, joints_of, opposite

MODEL = "mode"
PERIOD_S = 0.02
"""Of the front end's frames."""
FRAMES_PER_STEP = 2
STEP_S = FRAMES_PER_STEP * PERIOD_S

CLASSES = OTHER_ACTIVITY + 1
"""The modes by their codes, then any other activity. UNKNOWN: the signals are not a person's."""
NOW, AHEAD = slice(0, CLASSES), slice(CLASSES, 2 * CLASSES)
BACKWARD = slice(AHEAD.stop, AHEAD.stop + 2)
"""The outputs' logits: each class now and a step on, then forward and backward."""
OUTPUTS = BACKWARD.stop

THIGHS, SHANKS, FEET = (
    [SEGMENTS.index(f"{side}_{part}") for side in SIDES] for part in ("thigh", "shank", "foot")
)
HIPS, KNEES = ([LEG_JOINTS.index(f"{side}_{j}") for side in SIDES] for j in ("hip", "knee"))

_OF_SEGMENTS = {"sine": 2.5, "versine": 3.0, "rate": 0.7, "known": 0.5}
_OF_IMUS = {
    **{"lift": 0.3, "surge": 0.2, "sway": 0.15, "yaw_rate": 0.5, "roll_rate": 0.6},
    **{"roll": 2.0, "alive": 0.5},
}
_OF_JOINTS = {"angle": 1.2, "rate": 0.4, "alive": 0.5}
"""Each feature, and the factor that brings it to about unit size."""
_GAINS = {
    f"{owner}/{name}": gain
    for owners, gains in ((SEGMENTS, _OF_SEGMENTS), (IMUS, _OF_IMUS), (LEG_JOINTS, _OF_JOINTS))
    for name, gain in gains.items()
    for owner in owners
}
FEATURES = tuple(_GAINS)
_SCALES = np.array(list(_GAINS.values()), np.float32)
_SIDEWAYS = ("sway", "yaw_rate", "roll_rate", "roll")
_IMAGE_ORDER = np.array([FEATURES.index(opposite(name)) for name in FEATURES])
_IMAGE_SIGNS = np.array([-1 if name.endswith(_SIDEWAYS) else 1 for name in FEATURES], np.float32)
_BOTH_ORDERS = np.stack([np.arange(len(FEATURES)), _IMAGE_ORDER])
_BOTH_SIGNS = np.stack([np.ones_like(_IMAGE_SIGNS), _IMAGE_SIGNS])
_FASTEST_RAD_S = 4.4
LIMITS = np.array([_FASTEST_RAD_S] * 3 + [2 * GRAVITY] * 3 + [1.0] * 3, np.float32)
"""Of an IMU's columns."""


def features(rows: Array, moving: Array) -> Array:
    """From the front end's rows and their `motion` to (..., `FEATURES`); 0 where not known."""
    joints = joints_of(rows)
    pitch, rate = moving[..., 0], _limited(moving[..., 1], _FASTEST_RAD_S)
    imus = _limited(imus_of(rows), LIMITS)
    gx, gy, gz, ax, ay, az, x, y, z = imus.transpose(-1, *range(imus.ndim - 1))
    parts = (
        *(np.sin(pitch), 1 - np.cos(pitch), rate, np.isfinite(pitch)),
        ax * x + ay * y + az * z - GRAVITY,
        ax * z - az * x,
        ay - GRAVITY * y,
        gx * x + gy * y + gz * z,
        gx * z - gz * x,
        *(y, np.isfinite(y)),
        *(joints[..., 0], _limited(joints[..., 1], 2 * _FASTEST_RAD_S)),
        np.isfinite(joints[..., 0]),
    )
    result: Array = np.concatenate(parts, axis=-1)
    result *= _SCALES
    result[np.isnan(result)] = 0
    return result


def with_image(x: Array) -> Array:
    """(2, `FEATURES`): one step's features, and those of the walk's mirror image."""
    both: Array = x[_BOTH_ORDERS] * _BOTH_SIGNS
    return both


def _limited(values: Array, limit: Array | float) -> Array:
    limited: Array = np.minimum(np.maximum(values, -limit), limit)
    return limited
