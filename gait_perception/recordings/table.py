"""A table as a recording: one row a moment, and an empty cell is no sample."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array, Received
from gait_perception.recordings import loggers, truth
from gait_perception.recordings.clock import GIVE_RATE, Clock, stated_rate_hz
from gait_perception.recordings.columns import KNOWN, ColumnNames
from gait_perception.recordings.paths import OPENSIM_SUFFIXES
from gait_perception.recordings.sensor_columns import SensorColumns
from gait_perception.recordings.stretches import Batch
from gait_perception.recordings.text import CHUNK_ROWS, Row, TextTable, is_garbled, plain
from gait_perception.signals.series import Series


class Table:
    """Reads a table's sensors and truth. Samples of one row come in the order of `SENSORS`."""

    def __init__(
        self,
        path: Path,
        remap: Mapping[str, str],
        columns: Mapping[str, str],
        rate_hz: float = 0.0,
        halves: bool = False,
    ) -> None:
        """`rate_hz` stands in for a time column. `halves` allows a lone gyro or accelerometer."""
        self._path = path
        self._names = names = ColumnNames(str(path), columns, remap)
        text = TextTable(path, lambda row: names.count(row) + loggers.count(row), units=True)
        self._text = text
        if not text.sample:
            raise InputError(f"{path}: there are no rows below the header")
        angle_unit = loggers.angle_unit(text) if path.suffix.lower() in OPENSIM_SUFFIXES else ""
        named = names.locate(text.header, text.units, angle_unit)
        export = loggers.recognise(text, named, remap, rate_hz)
        self._columns = export.columns | named
        if not self._columns.keys() - {"time"}:
            if export.problem:
                raise InputError(f"{path}: {export.problem}")
            raise self._missing("imu/trunk/gx", "no sensor or truth column, such as")
        if "time" not in self._columns and not (rate_hz or stated_rate_hz(text)):
            raise self._missing("time", other_way=GIVE_RATE)
        self._sensors = SensorColumns(self._columns, self._missing, text.warn, halves)
        self.topics = self._sensors.topics
        self.clock = Clock(text, self._columns.get("time"), rate_hz, bool(self.topics))
        if export.problem.startswith(loggers.UNPLACED):
            text.warn("unplaced", export.problem)
        for name in self._unused()[:100]:
            if "/" in name and (near := get_close_matches(name, KNOWN, 1, 0.9)):
                text.warn("unused", f"the column '{name}' is ignored; did you mean '{near[0]}'?")
                break

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all. Each arrives at its own time."""
        return self._sensors.stream(self._numbers, topics, self._no_sample)

    def batches(self, topics: Collection[str] | None = None) -> Iterator[Batch]:
        """The same samples, with the body's sensors as arrays."""
        return self._sensors.batches(self._numbers, topics, self._no_sample)

    @property
    def _no_sample(self) -> InputError:
        return InputError(f"{self._path}: no row holds a whole sample of any sensor")

    def truth(self) -> dict[str, Series]:
        """The `truth/...` columns."""
        names: list[str] = []
        readers = []
        for topic, prefix in truth.COLUMN_PREFIXES.items():
            fields = tuple(f for f in truth.FIELDS[topic] if prefix + f in self._columns)
            if fields:
                readers.append((topic, fields, slice(len(names), len(names) + len(fields))))
                names += [prefix + field for field in fields]
        collector = truth.TruthCollector(self._path)
        if readers:
            for time, numbers in self._numbers(names):
                for topic, fields, part in readers:
                    collector.add_rows(topic, time, fields, numbers[:, part])
        return collector.series()

    def _numbers(self, names: Sequence[str]) -> Iterator[tuple[Array, Array]]:
        """The rows' times, and these columns in SI units with NaN for an empty cell, in chunks."""
        positions = [self._columns[name].position for name in names]
        scales = np.array([self._columns[name].scale for name in names], float)
        clock, seconds = self.clock.column, self.clock.converter()
        for chunk in self._text.chunks([clock.position if clock else positions[0], *positions]):
            for table in [chunk] if isinstance(chunk, np.ndarray) else self._by_cell(chunk, names):
                yield seconds(table[:, 0]), table[:, 1:] * scales

    def _by_cell(self, rows: Iterator[Row], names: Sequence[str]) -> Iterator[Array]:
        """The clock's readings and these columns, of rows that are more than plain numbers."""
        positions = [self._columns[name].position for name in names]
        table: list[list[float]] = []
        for line, cells in rows:
            if math.isfinite(reading := self.clock.reading(cells)):
                table.append([reading, *self._row(line, cells, names, positions)])
            else:
                self._skip(line, cells, positions)
            if len(table) == CHUNK_ROWS:
                yield np.array(table)
                table = []
        if table:
            yield np.array(table)

    def _row(
        self, line: int, cells: list[str], names: Sequence[str], positions: list[int]
    ) -> list[float]:
        if not self._text.decimal_comma:
            try:
                return [float(cells[place] or "nan") for place in positions]
            except ValueError:
                pass
        return [self._number(name, cells, line) for name in names]

    def _skip(self, line: int, cells: list[str], positions: list[int]) -> None:
        """Pass over a row without a time, such as a footer or a repeated header."""
        if self.clock.column and any(re.match(r"\W*\d", cells[place]) for place in positions):
            cell = cells[self.clock.column.position][:40]
            self._text.leave_out(line, f"rows without a time are left out: {cell!r} on line {line}")

    def _number(self, name: str, cells: list[str], line: int) -> float:
        cell = cells[self._columns[name].position]
        try:
            return self._text.number(cell)
        except ValueError:
            codes = truth.CODES.get(name.removeprefix("truth/"))
            word = plain(cell).upper().replace(" ", "_")
            if codes and word in codes.__members__:
                return float(codes[word])
            problem = f"line {line}, column '{name}': {cell[:40]!r} is not a number"
            if not is_garbled(cell):
                raise InputError(f"{self._path}: {problem}") from None
            self._text.leave_out(line, f"{problem}, and is left out")
            return math.nan

    def _unused(self) -> list[str]:
        """The other columns, each by a name that the config's mapping takes."""
        used = {column.position for column in self._columns.values()}
        cells = [cell for place, cell in enumerate(self._text.header) if place not in used]
        names = [self._names.name(cell)[0] for cell in cells]
        times = Counter(names)
        return [n if times[n] == 1 else plain(c) for n, c in zip(names, cells, strict=True) if n]

    def _missing(self, name: str, what: str = "no column", other_way: str = "") -> InputError:
        unused = [found for found in self._unused() if len(found) < 100]
        shown = ", ".join(map(repr, unused[:8])) + (", ..." if len(unused) > 8 else "")
        ways = [f"rename it, or map one of {shown} in the config's columns"] if unused else []
        sensor, _, axis = name.rpartition("/")
        if axis in ("gx", "ax") and f"{sensor}/{'g' if axis == 'ax' else 'a'}x" in self._columns:
            other_way = "put it together with the sensor's other file by `gait-perception join`"
        ways += [other_way] if other_way else []
        return InputError(f"{self._path}: {what} '{name}'{'; ' * bool(ways)}{'; or '.join(ways)}")
