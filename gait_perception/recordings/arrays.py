"""Arrays in memory as a recording."""

import heapq
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.samples import Array, CameraInfo, DepthImage, Received
from gait_perception.core.topics import SENSORS, Kind
from gait_perception.recordings.columns import KNOWN, ColumnNames
from gait_perception.recordings.sensor_columns import SensorColumns
from gait_perception.recordings.stretches import Batch, batched
from gait_perception.recordings.text import CHUNK_ROWS
from gait_perception.signals.series import Series

CAMERAS = [name for name, kind in SENSORS.items() if kind is Kind.DEPTH]
_log = logging.getLogger(__name__)


class ArrayRecording:
    """A table's columns as arrays, and cameras as (time, height, width) arrays of metres."""

    name = subject = "columns"

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        given = {name: self._numeric(name, array) for name, array in arrays.items()}
        self._cameras = {
            name: (given.pop(name), self._intrinsics(name, given.pop(f"{name}/intrinsics", None)))
            for name in CAMERAS
            if name in given
        }
        header = list(given)
        self.columns = columns = ColumnNames(self.name, {}, {}).locate(header, [""] * len(header))
        for name in set(header).difference(header[column.position] for column in columns.values()):
            _log.warning("the column '%s' is ignored: %s", name, did_you_mean(name, KNOWN))
        self._values = {n: given[header[c.position]] * c.scale for n, c in columns.items()}
        if "time" not in self._values:
            raise self._missing("time")
        self._time = self._values["time"].reshape(-1)
        shaped = [(name, array, 1) for name, array in self._values.items()]
        shaped += [(name, frames, 3) for name, (frames, _) in self._cameras.items()]
        for name, array, dimensions in shaped:
            if array.ndim != dimensions or len(array) != len(self._time):
                wanted = f"({len(self._time)},{' height, width' if dimensions == 3 else ''})"
                raise InputError(f"{self.name}: '{name}' has the shape {array.shape}, not {wanted}")
        self._warned: set[str] = set()
        self.sensors = SensorColumns(columns, self._missing, self._warn)
        self.topics = self.sensors.topics.union(
            f"{name}/{carrier}"
            for name in self._cameras
            for carrier in ("image_raw", "camera_info")
        )

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all."""
        cameras = [
            name for name in self._cameras if topics is None or f"{name}/image_raw" in topics
        ]
        streams = [self.sensors.stream(self._rows, topics), *map(self._frames, cameras)]
        return heapq.merge(*streams, key=lambda received: received.arrival)

    def batches(self, topics: Collection[str] | None = None) -> Iterator[Batch]:
        """The same samples, with the body's sensors as arrays."""
        if self._cameras:
            return batched(self.stream(topics))
        return self.sensors.batches(self._rows, topics)

    def truth(self) -> dict[str, Series]:
        """None: these arrays are only ever estimated on."""
        return {}

    def _rows(self, names: Sequence[str]) -> Iterator[tuple[Array, Array]]:
        for start in range(0, len(self._time), CHUNK_ROWS):
            columns = (self._time, *(self._values[name] for name in names))
            table = np.column_stack([column[start : start + CHUNK_ROWS] for column in columns])
            table = table[np.isfinite(table[:, 0])].astype(float)
            yield table[:, 0], table[:, 1:]

    def _frames(self, name: str) -> Iterator[Received]:
        frames, (fx, fy, cx, cy) = self._cameras[name]
        for time, frame in zip(self._time.tolist(), frames, strict=True):
            if np.isfinite(time) and not np.isnan(frame).all():
                info = CameraInfo(time, frame.shape[1], frame.shape[0], fx, fy, cx, cy)
                yield Received(f"{name}/camera_info", info, time)
                image = DepthImage(time, frame.astype(np.float32), 1.0)
                yield Received(f"{name}/image_raw", image, time)

    def _numeric(self, name: str, values: Any) -> Array:
        try:
            array = np.asarray(values)
            return array if array.dtype.kind == "f" else array.astype(float)
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: '{name}' is not an array of numbers") from None

    def _intrinsics(self, camera: str, values: Array | None) -> list[float]:
        if values is None or values.shape != (4,):
            raise InputError(f"{self.name}: '{camera}/intrinsics' must be (fx, fy, cx, cy)")
        return [float(value) for value in values]

    def _missing(self, name: str) -> InputError:
        return InputError(f"{self.name}: no column '{name}'")

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _log.warning("%s: %s", self.name, message)
