"""One row of a table after another, as blocks and samples: the input of a control loop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gait_perception.core.blocks import BODY_TOPICS, Block
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Received
from gait_perception.recordings.arrays import CAMERAS, ArrayRecording

_CAMERA_COLUMNS = frozenset((*CAMERAS, *(f"{name}/intrinsics" for name in CAMERAS)))


class RowReader:
    """Reads rows whose columns are named as a table's. A column that a row lacks is no sample."""

    def __init__(self) -> None:
        self.topics: frozenset[str] = frozenset()
        """The sensor topics among all the columns so far."""
        self._names: list[str] = []
        self._known: set[str] = set()
        self._cameras: list[str] = []

    def read(
        self, time: float, steady: float, row: Mapping[str, Any]
    ) -> tuple[dict[str, Block], list[tuple[Received, float]]]:
        """The body's blocks, and the other sensors' samples with their steady time."""
        if not self._known.issuperset(row):
            self._learn(time, row)
        if not self.topics:
            return {}, []
        try:
            numbers = np.array([time, steady, math.nan, *map(row.get, self._names)], float)
        except (TypeError, ValueError):
            name = next(n for n in self._names if not isinstance(row.get(n, 0), int | float))
            raise InputError(f"columns: '{name}' is not a number: {row[name]!r}") from None
        times, values = (
            (numbers[:1], numbers[:1], numbers[1:2]),
            numbers[self._order] * self._scales,
        )
        listed, blocks, samples = values[0].tolist(), {}, []
        for topic, sensor, cut in self._sensors:
            if topic not in BODY_TOPICS:
                if sensor.present(values[:, cut])[0]:
                    samples.append(Received(topic, sensor.build(time, tuple(listed[cut])), time))
            elif not all(map(math.isnan, listed[cut])):
                blocks[topic] = Block(*times, values[:, cut], sensor.fields)
        for name in self._cameras:
            if name in row:
                samples += ArrayRecording(self._one_row(time, row, name)).stream()
        return blocks, [(sample, steady) for sample in samples]

    def _learn(self, time: float, row: Mapping[str, Any]) -> None:
        """Plan the reading of every column so far. On an error, all stays as it was."""
        names = [n for n in dict.fromkeys([*self._names, *row]) if n not in _CAMERA_COLUMNS]
        cameras = [name for name in CAMERAS if name in row]
        table = ArrayRecording({"time": [], **dict.fromkeys(names, ())})
        topics = table.topics.union(
            *(ArrayRecording(self._one_row(time, row, name)).topics for name in cameras)
        )
        places: list[int] = []
        scales, self._sensors = [], []
        for topic, sensor in table.sensors.by_topic.items():
            columns = [table.columns[name] for name in sensor.columns]
            width = max(len(columns), len(sensor.fields))
            kept = len(sensor.fields) if topic in BODY_TOPICS else width
            self._sensors.append((topic, sensor, slice(len(places), len(places) + kept)))
            # `read` puts three numbers before the columns, where the table has its time alone.
            places += [column.position + 2 for column in columns] + [2] * (width - len(columns))
            scales += [column.scale for column in columns] + [1.0] * (width - len(columns))
        self._order, self._scales = np.array([places], int), np.array([scales])
        self._names, self._cameras = names, list(dict.fromkeys([*self._cameras, *cameras]))
        self._known.update(row)
        self.topics |= topics

    @staticmethod
    def _one_row(time: float, row: Mapping[str, Any], camera: str) -> dict[str, Any]:
        intrinsics = {name: row[name] for name in (f"{camera}/intrinsics",) if name in row}
        return {"time": [time], camera: np.asarray(row[camera])[None], **intrinsics}
