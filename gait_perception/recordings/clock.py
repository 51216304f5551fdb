"""A table's time: numbers, dates, a logger's wrapping counter, or the rows' rate alone."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from statistics import median_high

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.recordings.columns import SAMPLES, TICKS, Column, words
from gait_perception.recordings.text import TextTable

MAX_RATE_HZ = 50_000
GIVE_RATE = "give the rows' rate as --sample-rate HZ, or as the config's sample_rate_hz"
_MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4})(?:T|_|,? +))?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_STATED_RATE = re.compile(r"(?:update|sampl\w+|output) ?(?:rate|frequency)\W+(\d+[.,]?\d*) ?hz")
_COUNTERS = re.compile(
    r"(?:packet_?|sample_?|frame_?)?(?:counter|count)|sample|frame|seq(?:uence)?"
)
_WRAPS = (1 << 8, 1 << 16, 1 << 24, 864_000_000, 1 << 32)
"""Where counters start again. The fourth is a day of Xsens's ticks."""
_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)


def stated_rate_hz(text: TextTable) -> float:
    """The rate that the lines above the header state; 0 if they do not."""
    found = _STATED_RATE.search(" ".join(text.title).lower())
    return float(found[1].replace(",", ".")) if found else 0.0


def usual_step(text: TextTable, position: int) -> float:
    """The median rise of a column from row to row; NaN if it has no two numbers."""
    values = [v for row in text.sample if math.isfinite(v := text.number_or_nan(row[position]))]
    return median_high([b - a for a, b in itertools.pairwise(values)] or [math.nan])


class Clock:
    """Gives each row its time in seconds. A counter's time starts at 0."""

    def __init__(self, text: TextTable, column: Column | None, rate_hz: float, fast: bool) -> None:
        """`fast` is whether the table holds sensors, whose rows cannot be a second apart."""
        self._text, self._fast = text, fast
        self._rate_hz = stated_rate_hz(text) or rate_hz
        self._day = lru_cache(maxsize=8)(self._seconds_to)
        self._first_days: Sequence[date | None] = ()
        self.origin_s, self.wraps_s = 0.0, math.inf
        """A counter's own reading at time 0, and how long it takes to come round."""
        if column and column.unit not in (SAMPLES, TICKS):
            column = self._checked(column)
        self.column = column = column or self._counter()
        if column is None or column.unit == SAMPLES:
            if not self._rate_hz:
                raise InputError(f"{text.path}: the column 'time' counts samples; {GIVE_RATE}")
            self.column = column = column and column._replace(scale=1 / self._rate_hz)
        if column and column.unit in (SAMPLES, TICKS):
            counts = (text.number_or_nan(row[column.position]) for row in text.sample)
            self.origin_s = next(filter(math.isfinite, counts), 0.0) * column.scale
            self.wraps_s = (1 << 16 if column.unit == SAMPLES else 1 << 32) * column.scale

    def reading(self, row: list[str]) -> float:
        """What a row's clock shows, in its own unit; NaN for a row without a time."""
        if self.column is None:
            return 0.0
        cell = row[self.column.position]
        counts = self.column.unit in (SAMPLES, TICKS)
        return self._text.number_or_nan(cell) if counts else self._read(cell)

    def converter(self) -> Callable[[Array], Array]:
        """For one pass over the rows, in their order: from their finite readings to seconds."""
        if self.column is None:
            rows = itertools.count()
            return lambda readings: np.fromiter(rows, float, len(readings)) / self._rate_hz
        position, unit, scale = self.column
        if unit in (SAMPLES, TICKS):
            counted = _unwrapping(_WRAPS)
            return lambda readings: counted(readings) * scale - self.origin_s
        if any(_is_time_of_day(row[position]) for row in self._text.sample[:1]):
            return _unwrapping([_DAY_S])
        return lambda readings: readings * scale

    def _counter(self) -> Column | None:
        """A column that counts the samples, and so shows those that were lost."""
        for position, cell in enumerate(self._text.header):
            if _COUNTERS.fullmatch(words(cell)) and usual_step(self._text, position) == 1:
                return Column(position, SAMPLES, 1.0)
        return None

    def _checked(self, column: Column) -> Column | None:
        """With its scale: time since 1970 shows its unit by its size, and any other is in seconds.

        None if the column is too coarse, and the rate stands in for it.
        """
        path, (position, unit, scale) = self._text.path, column
        cells = [row[position] for row in self._text.sample]
        times = [time for time in map(self._read, cells) if math.isfinite(time)]
        if not times:
            if self._rate_hz and not any(cells):
                return None
            raise InputError(f"{path}: the column 'time' holds {cells[0][:40]!r}, not seconds")
        if any(":" in cell for cell in cells[:1]):
            scale = 1.0
        elif not unit:
            scale = next((s for s in (1e-9, 1e-6, 1e-3) if 3e8 < times[0] * s < 5e9), 1.0)
        steps = [(b - a) * scale for a, b in itertools.pairwise(times) if b != a]
        step = median_high(steps) if len(steps) >= 5 else 0.01
        if (
            self._fast
            and len(times) > 20
            and 5 * len(steps) < len(times)
            and min(steps or [1]) >= 1
        ):
            if self._rate_hz:
                return None
            raise InputError(f"{path}: 'time' has whole seconds only; {GIVE_RATE}")
        if step < 0:
            raise InputError(f"{path}: the time runs backwards; sort the rows by time")
        if step >= 1 and not unit and self._fast:
            if step == 1 and self._rate_hz:
                return Column(position, SAMPLES, 1.0)
            raise InputError(
                f"{path}: rows are {step:g} apart in 'time', too slow for seconds; give the unit "
                "in the header or the config's columns, as in 'time [ms]' or 'time [samples]'"
            )
        if len(times) > 100 and 0 < (max(times) - min(times)) * scale < 100 / MAX_RATE_HZ:
            raise InputError(
                f"{path}: the rows are beyond the limit of {MAX_RATE_HZ} a second; "
                "check the unit of 'time'"
            )
        return Column(position, unit, scale)

    def _read(self, cell: str) -> float:
        """A number, a date with its time, or a clock's reading; NaN for anything else."""
        if ":" not in cell:
            return self._text.number_or_nan(cell)
        if not (found := _MOMENT.fullmatch(cell.strip())) or len(cell) > 60:
            return math.nan
        hours, minutes = int(found["hours"] or 0), int(found["minutes"])
        if found["date"] and not found["hours"]:
            return math.nan
        if found["half"]:
            hours = hours % 12 + 12 * (found["half"].upper() == "PM")
        if zone := found["zone"]:
            minutes -= 60 * int(zone) + int(zone[0] + (found["zone_minutes"] or "0"))
        day = self._day(found["date"], found["mark"]) if found["date"] else 0
        whole = day + 3600 * hours + 60 * minutes + int(found["seconds"])
        return whole + float(f"0.{found['fraction'] or 0}")

    def _seconds_to(self, text: str, mark: str) -> float:
        """From 1970 to a date. A walk's later dates are read in the order that keeps them near."""
        parts = text.split(mark)
        a, b, c = map(int, parts)
        year = c + 2000 * (c < 100)
        orders = [(a, b, c)] * 2 if len(parts[0]) == 4 else [(year, b, a), (year, a, b)]
        days = [_date(*order) for order in orders]
        if not any(self._first_days):
            self._first_days = days
            if all(days) and days[0] != days[1] and mark != ".":
                self._text.warn("date", f"'{text}' is read as day, month, year")
        pairs = zip(days, self._first_days, strict=True)
        since = [(day - first).days for day, first in pairs if day and first]
        if not since:
            return math.nan
        start = next(filter(None, self._first_days))
        return _DAY_S * ((start - _EPOCH).days + min(since, key=abs))


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _is_time_of_day(cell: str) -> bool:
    found = _MOMENT.fullmatch(cell.strip())
    return bool(found and found["hours"] and not found["date"])


def _unwrapping(wraps: Sequence[int]) -> Callable[[Array], Array]:
    """What adds a counter's full turns to its successive readings."""
    last = turns = 0.0

    def unwrapped(counts: Array) -> Array:
        nonlocal last, turns
        before = np.append(last, counts[:-1])
        wrap = np.append(wraps, np.inf)[np.searchsorted(wraps, before, side="right")]
        added = turns + np.cumsum(np.where(before - counts > wrap / 2, wrap, 0.0))
        last, turns = counts[-1], added[-1]
        return np.asarray(counts + added)

    return unwrapped
