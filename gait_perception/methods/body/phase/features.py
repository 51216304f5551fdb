"""What the default network takes and gives, for any set of sensors.

Given the mask, every input is linear in a row of the front end and its IMUs' pitches, so one
matrix product serves a live frame and a training clip alike. What is absent reads zero.
"""

from functools import cache

import numpy as np

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import SEGMENTS, SIDES
from gait_perception.methods.body.phase.declaration import FEATURES, PARTS
from gait_perception.signals.segments import COLUMNS, IMUS, SENSORS, chain, opposite

MODEL = "phase"
PERIOD_S = 0.01
THREADS = 2
"""The network keeps this many memories, which take the frames in turn. Each frame is answered at
once, while a memory steps at 50 Hz: it reaches twice as far back, and trains in half the time."""

STANCE, COSINE, SINE, TO_LIFT, TO_LAND = (slice(first, first + 2) for first in range(0, 10, 2))
"""The outputs for each leg: a logit, the cycle's point, and the times to its two events."""
NOISE, OUTPUTS = 10, 11
SOONEST_S, LATEST_S = 0.2, 4.0
"""A time is given as log(time + `SOONEST_S`), and is `LATEST_S` if no event is in sight."""

# Inputs pass through asinh(value / unit), which is linear below the unit and logarithmic above it.
# A slower walk then shifts the inputs rather than shrinking them.
_UNITS = {"pitch": 0.3, "rate": 0.5, "gx": 0.5, "gz": 0.5, "ax": 2.0, "ay": 2.0, "az": 2.0}
_UNITS |= {"rate_step": 0.15, "ax_step": 1.0, "az_step": 1.0, "alive": 1.0}
_VALUES = ("pitch", "rate")
_LEVELS = (
    *(f"{segment}/{value}" for segment in SEGMENTS for value in _VALUES),
    *(f"{side}_knee/{value}" for side in SIDES for value in _VALUES),
    *(f"{part}_spread/{value}" for part in PARTS for value in _VALUES),
    *(f"{imu}/{axis}" for imu in IMUS for axis in ("gx", "gz", "ax", "ay", "az")),
    *(f"{sensor}/alive" for sensor in SENSORS),
)
INPUTS = (
    *_LEVELS,
    *(f"{segment}/rate_step" for segment in SEGMENTS),
    *(f"{imu}/{axis}_step" for imu in IMUS for axis in ("ax", "az")),
)
"""A `_step` is the change since the frame before, and a `_spread` is left less right."""

_SCALES = np.array([_UNITS[name.rpartition("/")[2]] for name in INPUTS], np.float32)
_STEPS = np.array([name.endswith("_step") for name in INPUTS], np.float32)
_MIRROR_ORDER = np.array([INPUTS.index(opposite(name)) for name in INPUTS])
_MIRROR_SIGNS = np.array(
    [-1 if name.endswith(("gx", "gz", "ay")) or "spread" in name else 1 for name in INPUTS],
    np.float32,
)
_BOTH_ORDERS = np.stack([np.arange(len(INPUTS)), _MIRROR_ORDER])
_BOTH_SIGNS = np.stack([np.ones_like(_MIRROR_SIGNS), _MIRROR_SIGNS])
_MOTION = np.array(
    [
        INPUTS.index("{}_{}/{}".format(*name.replace("/", "_").split("_")))
        for name in FEATURES.fields
    ]
)


class Layout:
    """One set of live sensors, and the way from its rows to the network's inputs."""

    def __init__(self, alive: frozenset[str]) -> None:
        self.alive = alive
        self.legs = tuple(any(side in name for name in alive) for side in SIDES)
        """For each side, whether the leg has a sensor of its own. Only then is it answered."""
        imus = [imu for imu in IMUS if imu in alive]
        names = [f"{imu}/{axis}" for axis in ("up_x", "up_z") for imu in imus]
        names += [n for n in COLUMNS if n.rpartition("/")[0] in alive and "/up_" not in n]
        self._columns = np.array([COLUMNS.index(name) for name in names], int)
        self._imus = len(imus)
        weights = _weights(alive, names)
        nothing = np.zeros(len(names))
        sources = [weights.get(name.removesuffix("_step"), nothing) for name in INPUTS]
        self._matrix = (np.stack(sources, 1) / _SCALES).astype(np.float32)
        offsets = {f"{name}/alive": 1.0 for name in alive} | {f"{i}/az": -GRAVITY for i in imus}
        self._offset = np.array([offsets.get(name, 0) for name in INPUTS], np.float32) / _SCALES
        self._motion_scales = np.where(self._matrix.any(0), _SCALES, np.float32("nan"))[_MOTION]

    def linear(self, rows: Array) -> Array:
        """(..., `INPUTS`) before `inputs` takes their steps and compresses them."""
        values, count = rows.take(self._columns, -1), self._imus
        values[..., :count] = np.arctan2(values[..., :count], values[..., count : 2 * count])
        result: Array = values @ self._matrix + self._offset
        return result

    def motion(self, linear: Array) -> Array:
        """The fields of `exo/features`; NaN for a segment that no sensor tells of."""
        result: Array = linear.take(_MOTION, -1) * self._motion_scales
        return result


layout_of = cache(Layout)


def _weights(alive: frozenset[str], names: list[str]) -> dict[str, Array]:
    """Each quantity as weights on these columns, of which `up_x` has become the IMU's pitch."""
    weights = dict(zip(names, np.eye(len(names)), strict=True))
    nothing = np.zeros(len(names))
    for value, of_imu, sign, of_joint in (
        ("pitch", "up_x", 1, "angle"),
        ("rate", "gy", -1, "rate"),
    ):
        own = {
            name: sign * weights[f"{name}/{of_imu}"]
            if name in IMUS
            else weights[f"{name}/{of_joint}"]
            for name in alive
        }
        through = chain(alive).T @ np.stack([own.get(name, nothing) for name in SENSORS])
        known = {name: row for name, row in zip(SEGMENTS, through, strict=True) if row.any()}
        pairs = {f"{side}_knee": (f"{side}_thigh", f"{side}_shank") for side in SIDES}
        pairs |= {f"{part}_spread": (f"left_{part}", f"right_{part}") for part in PARTS}
        for name, (first, second) in pairs.items():
            if name in own:
                known[name] = own[name]
            elif first in known and second in known:
                known[name] = known[first] - known[second]
        weights |= {f"{name}/{value}": row for name, row in known.items()}
    return weights


def inputs(linear: Array, before: Array) -> Array:
    """The network's inputs, given `Layout.linear` of a frame and of the one before it."""
    result: Array = np.arcsinh(linear - before * _STEPS)
    return result


def mirrored(x: Array) -> Array:
    """The inputs for the walk's mirror image."""
    image: Array = x[..., _MIRROR_ORDER] * _MIRROR_SIGNS
    return image


def with_image(x: Array) -> Array:
    """(2, `INPUTS`): one frame's inputs, and `mirrored` of them."""
    both: Array = x.take(_BOTH_ORDERS) * _BOTH_SIGNS
    return both
