"""The ground truth's topics, fields and table columns."""

import logging
from array import array
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np

from gait_perception.core.codes import OTHER_ACTIVITY, Direction, Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS, SKELETON_JOINTS, TERRAIN_FIELDS
from gait_perception.signals.series import Series

logger = logging.getLogger(__name__)

SKELETON_FIELDS = tuple(f"{joint}/{axis}" for joint in SKELETON_JOINTS for axis in "xyz")
FIELDS = {
    "gait_phase": ("left/phase", "right/phase"),
    "locomotion_mode": ("mode", "direction", "speed", "slope"),
    "terrain": TERRAIN_FIELDS,
    "skeleton": SKELETON_FIELDS,
    "joint_angles": ANGLE_FIELDS,
}
TrueMode = IntEnum("TrueMode", {**Mode.__members__, "OTHER_ACTIVITY": OTHER_ACTIVITY})  # type: ignore[misc]
"""What the wearer really does: a mode, or an activity for which the right answer is unknown."""
CODES: dict[str, type[IntEnum]] = {
    "left/phase": Phase,
    "right/phase": Phase,
    "mode": TrueMode,
    "direction": Direction,
    "terrain": Mode,
}
COLUMN_PREFIXES = {
    "gait_phase": "truth/",
    "locomotion_mode": "truth/",
    "skeleton": "truth/skeleton/",
    "joint_angles": "truth/angle/",
}
"""A table's column is its topic's prefix and the field's name. Terrain has no columns."""
_ALWAYS_PRESENT = {*FIELDS["gait_phase"], "mode", "direction", *SKELETON_FIELDS}


class TruthCollector:
    """Gathers rows of truth into the form that `Recording.truth` promises."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[str, dict[tuple[str, ...], array[float]]] = {}

    def add(self, topic: str, time: float, names: tuple[str, ...], values: Sequence[float]) -> None:
        """Take one row of a topic in `FIELDS`. Fields that the topic lacks are ignored."""
        self._numbers(topic, names).extend((time, *values))

    def add_rows(self, topic: str, time: Array, names: tuple[str, ...], values: Array) -> None:
        """Take many rows."""
        self._numbers(topic, names).frombytes(np.column_stack([time, values]).tobytes())

    def _numbers(self, topic: str, names: tuple[str, ...]) -> "array[float]":
        return self._rows.setdefault(topic, {}).setdefault(names, array("d"))

    def series(self) -> dict[str, Series]:
        """Each topic that has any labelled value."""
        every = {topic: self._one(topic) for topic in FIELDS if topic in self._rows}
        return {topic: series for topic, series in every.items() if series is not None}

    def _one(self, topic: str) -> Series | None:
        layouts = self._rows[topic]
        given = {name for names in layouts for name in names}
        fields = tuple(f for f in FIELDS[topic] if f in given or f in _ALWAYS_PRESENT)
        parts = []
        for names, numbers in layouts.items():
            rows = np.frombuffer(numbers).reshape(-1, len(names) + 1)
            part = np.full((len(rows), len(fields) + 1), np.nan)
            part[:, 0] = rows[:, 0]
            for index, name in enumerate(names, 1):
                if name in fields:
                    part[:, fields.index(name) + 1] = rows[:, index]
            parts.append(part)
        table = np.concatenate(parts)
        table[np.isinf(table)] = np.nan
        table = table[~np.isnan(table[:, 1:]).all(axis=1)]
        table = table[np.argsort(table[:, 0], kind="stable")]
        for column, name in zip(table.T[1:], fields, strict=True):
            if name in CODES:
                unlabelled = ~np.isin(column, list(CODES[name]))
                strange = column[unlabelled & ~np.isnan(column)]
                if len(strange):
                    message = "%s: %g is not a code of the true %s; %d rows count as not labelled"
                    logger.warning(message, self._path, strange[0], name, len(strange))
                column[unlabelled] = 0
        return Series(table[:, 0], fields, table[:, 1:]) if len(table) else None
