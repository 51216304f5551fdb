"""What the network takes and gives. It sees the six leg IMUs, 25 times a second.

The trunk is left out: no real stairs were recorded with one, so its presence alone would say
"level". Rates and accelerations are cut at the narrowest range in common use, for a like reason.
"""

import math

import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.mode.declaration import LEG_INPUTS
from gait_perception.mode.motion import PERIOD_S

MODEL = "mode"
TICKS_PER_STEP = 2
STEP_S = TICKS_PER_STEP * PERIOD_S
SIGNALS = ("gx", "gy", "gz", "ax", "ay", "az", "up_x", "up_y", "up_z")
ABSENT = (math.nan,) * len(SIGNALS)
FEATURES = tuple(f"{imu}/{name}" for imu in LEG_INPUTS for name in (*SIGNALS, "lift", "alive"))

NOW, AHEAD, BACKWARD = slice(0, 8), slice(8, 16), slice(16, 18)
"""The outputs' logits: by `Mode` now and a step on (UNKNOWN: not gait), then forward, backward."""
OUTPUTS = 2 * len(Mode) + 2

_SCALES = np.array([1.5] * 3 + [5.0] * 3 + [0.4] * 3, np.float32)
_LIMITS = np.array([4.4] * 3 + [2 * GRAVITY] * 3 + [1.0] * 3, np.float32)
_UPRIGHT = np.array([0, 0, 0, 0, 0, GRAVITY, 0, 0, 1], np.float32)


def features(signals: Array) -> Array:
    """From (..., IMUs, `SIGNALS`), NaN for an absent IMU, to (..., `FEATURES`) of about unit size.

    `lift` is the vertical acceleration.
    """
    result = np.empty((*signals.shape[:-1], len(SIGNALS) + 2), np.float32)
    limited = np.minimum(np.maximum(signals, -_LIMITS), _LIMITS)
    result[..., :-2] = (limited - _UPRIGHT) / _SCALES
    result[..., -2] = (np.einsum("...i,...i", limited[..., 3:6], limited[..., 6:]) - GRAVITY) / 4
    result[..., -1] = 1
    result[np.isnan(signals[..., 0])] = 0
    return result.reshape(*signals.shape[:-2], -1)
