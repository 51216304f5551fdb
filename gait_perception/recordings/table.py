"""A table as a recording: one row a moment, and an empty cell is no sample."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime, timezone
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Received
from gait_perception.core.series import Series
from gait_perception.recordings import truth
from gait_perception.recordings.columns import (
    KNOWN,
    ColumnNames,
)
from gait_perception.recordings.sensor_columns import SensorColumns
from gait_perception.recordings.text import TextTable, plain

MAX_RATE_HZ = 50_000
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|[+-]\d\d:\d\d)?")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")


class Table:
    """Reads a table's sensors and truth. Samples of one row come in the order of `SENSORS`."""

    def __init__(self, path: Path, remap: Mapping[str, str], columns: Mapping[str, str]) -> None:
        self._path = path
        names = ColumnNames(str(path), columns, remap)
        self._text = text = TextTable(path, names.count)
        if not text.sample:
            raise InputError(f"{path}: there are no rows below the header")
        self._has_units = not any(re.match(r"\W*\d", cell) for cell in text.sample[0])
        units = text.sample[0] if self._has_units else [""] * len(text.header)
        self._columns = names.locate(text.header, units)
        self._unused = [
            name for c in text.header if (name := names.name(c)[0]) not in self._columns
        ]
        if "time" not in self._columns:
            raise self._missing("time")
        self._time_scale = self._find_time_scale()
        self._sensors = SensorColumns(self._columns, self._missing, text.warn)
        self.topics = self._sensors.topics
        if len(self._columns) == 1:
            raise self._missing("imu/trunk/gx", "no sensor or truth column, such as")
        for name in self._unused[:100]:
            if "/" in name and (near := get_close_matches(name, KNOWN, 1, 0.9)):
                text.warn("unused", f"the column '{name}' is ignored; did you mean '{near[0]}'?")
                break

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all. Each arrives at its own time."""
        return self._sensors.stream(self._numbers, topics)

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
                    collector.add(topic, time, fields, numbers[part])
        return collector.series()

    def _numbers(self, names: Sequence[str]) -> Iterator[tuple[float, tuple[float, ...]]]:
        """Each row's time, and these columns in SI units, with NaN for an empty cell."""
        positions = [self._columns[name].position for name in names]
        scales = [self._columns[name].scale for name in names]
        scaled = any(scale != 1 for scale in scales)
        clock, nan, usual = self._columns["time"].position, math.nan, not self._text.decimal_comma
        rows = self._text.rows()
        if self._has_units:
            next(rows)
        for line, cells in rows:
            time = self._time(cells[clock]) * self._time_scale
            if not math.isfinite(time):
                self._skip(line, cells, positions)
                continue
            numbers = None
            if usual:
                try:
                    numbers = [float(cell) if (cell := cells[i]) else nan for i in positions]
                except ValueError:
                    numbers = None
            if numbers is None:
                numbers = [self._number(name, cells, line) for name in names]
            if scaled:
                numbers = [number * scale for number, scale in zip(numbers, scales, strict=True)]
            yield time, tuple(numbers)

    def _skip(self, line: int, cells: list[str], positions: list[int]) -> None:
        """Pass over a row without a time, such as a footer or a repeated header."""
        if any(re.match(r"\W*\d", cells[position]) for position in positions):
            cell = cells[self._columns["time"].position][:40]
            self._text.warn("time", f"rows without a time are left out: {cell!r} on line {line}")

    def _number(self, name: str, cells: list[str], line: int) -> float:
        cell = cells[self._columns[name].position]
        try:
            return self._text.number(cell)
        except ValueError:
            codes = truth.CODES.get(name.removeprefix("truth/"))
            word = plain(cell).upper().replace(" ", "_")
            if codes and word in codes.__members__:
                return float(codes[word])
            raise InputError(
                f"{self._path}: line {line}, column '{name}': {cell[:40]!r} is not a number"
            ) from None

    def _time(self, cell: str) -> float:
        """A number, a date as ISO 8601 writes it, or a clock's reading; NaN for anything else."""
        try:
            if not self._text.decimal_comma:
                try:
                    return float(cell)
                except ValueError:
                    pass
            if date := _DATE.fullmatch(cell.strip()):
                zone = (date[4] or "Z").replace("Z", "+00:00")
                moment = datetime.fromisoformat(f"{date[1]}T{date[2]}{zone}")
                return moment.astimezone(timezone.utc).timestamp() + float(f"0.{date[3] or 0}")
            if clock := _CLOCK.fullmatch(cell.strip()):
                minutes = int(clock[1] or 0) * 60 + int(clock[2])
                return minutes * 60 + float(clock[3].replace(",", "."))
            return self._text.number(cell)
        except (ValueError, OverflowError):
            return math.nan

    def _find_time_scale(self) -> float:
        """Time since 1970 shows its unit by its size. Any other must be in seconds, or say so."""
        position, unit, scale = self._columns["time"]
        cells = [row[position] for row in self._text.sample[self._has_units :]]
        times = [time for time in map(self._time, cells) if math.isfinite(time)]
        if not times:
            found = f"holds {cells[0][:40]!r}, not seconds" if cells else "has no rows"
            raise InputError(f"{self._path}: the column 'time' {found}")
        if not unit:
            scale = next((s for s in (1e-9, 1e-6, 1e-3) if 3e8 < times[0] * s < 5e9), 1.0)
        steps = sorted((b - a) * scale for a, b in pairwise(times) if b != a)
        step = steps[len(steps) // 2] if len(steps) >= 5 else 0.01
        if step < 0:
            raise InputError(f"{self._path}: the time runs backwards; sort the rows by time")
        if (
            step >= 1
            and not unit
            and any(not c.startswith(("truth", "time")) for c in self._columns)
        ):
            raise InputError(
                f"{self._path}: rows are {step:g} apart in 'time', too slow for seconds; give the "
                "unit in the header or the config's column mapping, as in 'time [ms]'"
            )
        if len(times) > 100 and 0 < max(times) * scale - min(times) * scale < 100 / MAX_RATE_HZ:
            raise InputError(
                f"{self._path}: the rows are beyond the limit of {MAX_RATE_HZ} a second; "
                "check the unit of 'time'"
            )
        return scale

    def _missing(self, name: str, what: str = "no column") -> InputError:
        unused = [found[:40] for found in self._unused if found]
        shown = ", ".join(map(repr, unused[:8])) + (", ..." if len(unused) > 8 else "")
        hint = f"; rename it, or map one of {shown} in the config's columns" if unused else ""
        return InputError(f"{self._path}: {what} '{name}'{hint}")
