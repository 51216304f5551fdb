"""The networks' inputs, computed inside the model from a window of the front end's rows.

A segment's pitch is the same feature whether an IMU or an encoder tells of it, so what one
device's recordings teach holds for another's. An IMU's other signals are taken along and across
the vertical. What is absent reads zero. Every step is a product with a constant matrix where it
can be, since a live frame pays for each node of the graph.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.signals.segments import COLUMNS, IMUS, SENSORS, chain, opposite

WINDOW = 4
"""The rows that a step of the networks covers. As many hidden states take the frames in turn, so
each frame is answered at once, while a state steps at 25 Hz and reaches further back."""

Terms = Mapping[str, float]
"""A linear combination of named values."""

_CHAINED_SENSORS = tuple(name for name in SENSORS if not name.endswith("foot"))
_CHAINED = (
    *(f"{side}_{part}" for side in SIDES for part in ("thigh", "shank", "knee")),
    "thigh_spread",
    "shank_spread",
)
"""The angles whose source depends on which sensors are alive. A spread is left less right."""
_OF_IMUS: dict[str, dict[tuple[str, str], int]] = {
    "lift": {("ax", "up_x"): 1, ("ay", "up_y"): 1, ("az", "up_z"): 1},
    "surge": {("ax", "up_z"): 1, ("az", "up_x"): -1},
    "yaw_rate": {("gx", "up_x"): 1, ("gy", "up_y"): 1, ("gz", "up_z"): 1},
    "roll_rate": {("gx", "up_z"): 1, ("gz", "up_x"): -1},
}
"""Signed products of an IMU's columns."""
_PRODUCTS = [(f"{i}/{a}", f"{i}/{b}") for i in IMUS for each in _OF_IMUS.values() for a, b in each]
_UNITS = {"pitch": 0.9, "rate": 2.2, "lift": 6.0, "surge": 7.0, "sway": 8.0, "yaw_rate": 2.5}
_UNITS |= {"roll_rate": 2.2, "roll": 1.0, "alive": 3.0}
_STEP_UNITS = {"gy": 0.6, "ax": 4.0, "az": 4.0, "rate": 1.0}
"""A feature is softsign(value / unit), so a slower walk shifts it more than it shrinks it."""
_NARROWEST_RANGE = {"g": 4.4, "a": 2 * GRAVITY}
"""A window's mean is cut at the narrowest range in common use, so clipping names no data set."""


def _levels() -> dict[str, Terms]:
    """The features of one row. `half` is half an IMU's pitch, and `one` a constant."""
    levels: dict[str, Terms] = {
        f"{name}/{value}": {f"chained/{name}/{value}": 1}
        for name in _CHAINED
        for value in ("pitch", "rate")
    }
    for sensor in SENSORS:
        alive = {"one": 1, f"{sensor}/absent": -1}
        levels[f"{sensor}/alive"] = alive
        if sensor.endswith(("trunk", "foot", "hip")):
            levels[f"{sensor}/pitch"], levels[f"{sensor}/rate"] = _own(sensor)
        if sensor in IMUS:
            for name, products in _OF_IMUS.items():
                terms = {f"{sensor}/{a}*{sensor}/{b}": float(s) for (a, b), s in products.items()}
                if name == "lift":
                    terms |= {key: -GRAVITY * sign for key, sign in alive.items()}
                levels[f"{sensor}/{name}"] = terms
            levels[f"{sensor}/sway"] = {f"{sensor}/ay": 1, f"{sensor}/up_y": -GRAVITY}
            levels[f"{sensor}/roll"] = {f"{sensor}/up_y": 1}
    return levels


def _own(sensor: str) -> tuple[Terms, Terms]:
    """A sensor's own angle and its rate."""
    if sensor in IMUS:
        return {f"{sensor}/half": 2}, {f"{sensor}/gy": -1}
    return {f"{sensor}/angle": 1}, {f"{sensor}/rate": 1}


_LEVELS = _levels()
_STEPPED = (
    *(f"{imu}/{axis}" for imu in IMUS for axis in ("gy", "ax", "az")),
    *(f"{joint}/rate" for joint in LEG_JOINTS),
)
MODE_FEATURES = tuple(f"mean/{name}" for name in _LEVELS)
FEATURES = (
    *MODE_FEATURES,
    *(f"last/{name}" for name in _LEVELS),
    *(f"step{row}/{name}" for row in range(1, WINDOW) for name in _STEPPED),
)
"""The phase's: of the window's mean, of its last row, and the changes from row to row."""


def mirror(features: Sequence[str]) -> tuple[Tensor, Tensor]:
    """The order and the signs that give the features of the walk's mirror image."""
    sideways = ("sway", "yaw_rate", "roll_rate", "roll")
    signs = [-1.0 if name.endswith(sideways) or "spread" in name else 1.0 for name in features]
    return torch.tensor([features.index(opposite(name)) for name in features]), torch.tensor(signs)


def _matrix(names: Sequence[str], columns: Sequence[Terms]) -> Tensor:
    return torch.tensor([[float(terms.get(name, 0)) for terms in columns] for name in names])


def _chain(code: int) -> Array:
    """(`_CHAINED_SENSORS`, `_CHAINED`), where the bits of `code` mark the absent sensors."""
    alive = frozenset(name for bit, name in enumerate(_CHAINED_SENSORS) if not code >> bit & 1)
    used = [SENSORS.index(name) for name in _CHAINED_SENSORS]
    angles = dict(zip(SEGMENTS, chain(alive)[used].T, strict=True))
    pairs = {f"{side}_knee": (f"{side}_thigh", f"{side}_shank") for side in SIDES}
    pairs |= {f"{part}_spread": (f"left_{part}", f"right_{part}") for part in ("thigh", "shank")}
    for name, (first, second) in pairs.items():
        both = angles[first].any() and angles[second].any()
        own = np.array([sensor == name for sensor in _CHAINED_SENSORS])
        angles[name] = own if name in alive else both * (angles[first] - angles[second])
    return np.column_stack([angles[name] for name in _CHAINED]).astype(np.float32)


class Features(nn.Module):
    """From (time, `WINDOW`, `COLUMNS`) to (time, `FEATURES`). It has nothing to learn."""

    def __init__(self) -> None:
        super().__init__()
        rows = torch.eye(WINDOW)
        self.summaries = torch.cat([rows.mean(0, keepdim=True), rows[-1:], rows.diff(dim=0)])
        self.limits = torch.full((2, len(COLUMNS)), 1e4)
        for index, column in enumerate(COLUMNS):
            if column.startswith("imu/"):
                self.limits[0, index] = _NARROWEST_RANGE.get(column.rpartition("/")[2][0], 1e4)
        owners = [column.rpartition("/")[0] for column in COLUMNS]
        self.first_columns = torch.tensor([owners.index(sensor) for sensor in SENSORS])
        picked = [f"{imu}/{axis}" for axis in ("up_x", "up_z") for imu in IMUS]
        picked += [pair[side] for side in (0, 1) for pair in _PRODUCTS]
        self.picks = _matrix(COLUMNS, [{name: 1} for name in picked])
        self.sizes = [len(IMUS), len(IMUS), len(_PRODUCTS), len(_PRODUCTS)]
        bits = {name: 1 << bit for bit, name in enumerate(_CHAINED_SENSORS)}
        self.bits = _matrix(SENSORS, [bits])
        self.chains = torch.tensor(np.stack([_chain(code) for code in range(1 << len(bits))]))
        names = [*COLUMNS, *(f"{imu}/half" for imu in IMUS)]
        self.own = _matrix(names, [_own(name)[kind] for kind in (0, 1) for name in bits])
        names += [f"{sensor}/absent" for sensor in SENSORS]
        names += [f"chained/{name}/{value}" for value in ("pitch", "rate") for name in _CHAINED]
        names += [f"{first}*{second}" for first, second in _PRODUCTS]
        units = torch.tensor([_UNITS[name.rpartition("/")[2]] for name in _LEVELS])
        self.levels = _matrix(names, list(_LEVELS.values())) / units
        self.offsets = _matrix(["one"], list(_LEVELS.values()))[0] / units
        stepped = [{name: 1 / _STEP_UNITS[name.rpartition("/")[2]]} for name in _STEPPED]
        self.steps = _matrix(COLUMNS, stepped)

    def forward(self, rows: Tensor) -> Tensor:
        """A sensor counts as absent unless the whole window has it."""
        summaries = self.summaries @ rows
        missing = summaries.isnan()
        x, steps = torch.where(missing, 0.0, summaries).split([2, WINDOW - 1], 1)
        # From here on, a window's mean and its last row are two rows of one matrix.
        x = torch.maximum(torch.minimum(x, self.limits), -self.limits).reshape(-1, len(COLUMNS))
        absent = missing[:, :2].index_select(2, self.first_columns).float()
        absent = absent.reshape(-1, len(SENSORS))
        up_x, up_z, left, right = (x @ self.picks).split(self.sizes, 1)
        # ONNX has no atan2. For a unit vector, this is half of it.
        plain = torch.cat([x, torch.atan(up_x / (up_z + 1.001))], 1)
        own = (plain @ self.own).reshape(-1, 1, 2, len(_CHAINED_SENSORS))
        chained = (own @ self.chains[(absent @ self.bits).long()]).reshape(-1, 2 * len(_CHAINED))
        terms = torch.cat([plain, absent, chained, left * right], 1)
        levels = (terms @ self.levels + self.offsets).reshape(-1, 2 * len(_LEVELS))
        return _Softsign.apply(torch.cat([levels, (steps @ self.steps).flatten(1)], 1))  # type: ignore[no-any-return]


class _Softsign(torch.autograd.Function):
    """Exported as one node, and not as three."""

    @staticmethod
    def forward(_: Any, x: Tensor) -> Tensor:
        return functional.softsign(x)

    @staticmethod
    def symbolic(graph: Any, x: Any) -> Any:
        return graph.op("Softsign", x)
