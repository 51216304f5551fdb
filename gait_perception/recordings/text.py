"""Delimited text as people, spreadsheets and loggers save it."""

import csv
import gzip
import io
import logging
import math
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby, islice, repeat
from pathlib import Path
from typing import IO, Any

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.settings.files import detect_encoding

logger = logging.getLogger(__name__)

Row = tuple[int, list[str]]
"""A line's number and its cells."""

MAX_COLUMNS = 4096
CHUNK_ROWS, _CHUNK_CELLS = 4096, 1 << 18
_MAX_LINE = 1 << 18
_TITLE_LINES = 200
_SAMPLE_ROWS = 200
_MOST_NAMED = 5
_RAGGED_ONE_IN = 20
_DELIMITERS = ",;\t| "
_GZIP_MARK = b"\x1f\x8b"
_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan", "<na>", "\\n"}
_SPACING = re.compile(r"[\s'’\u200b\ufeff\x00\x1a]")
_NEGATIVE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_ERROR_VALUE = re.compile(r"#(?:\S+[!?]|N/?[ADVB]|#+)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def plain(name: str) -> str:
    """A name without letter case, compatibility characters, comment marks or outer spacing."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "")
    return " ".join(name.replace("\u200b", "").split()).lstrip("#%/'\" ").rstrip("\"' ")


def safe_cell(text: str) -> str:
    """Text that a spreadsheet will show as it is, and not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def is_garbled(cell: str) -> bool:
    """Whether a cell that is no number looks like a serial line's fault, and not like a word."""
    return bool(re.fullmatch(r"[\d.\s+-]+", cell) or re.search(r"[\x00-\x08\x0e-\x1f\ufffd]", cell))


class TextFile:
    """Finds a file's compression and encoding, then its lines and numbers."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.decimal_comma = False
        self._warned: set[str] = set()
        self._left_out: set[int] = set()
        try:
            with path.open("rb") as file:
                self._zipped = file.read(2) == _GZIP_MARK
            with self._open() as file:
                start = file.read1(1 << 16)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
        if start.startswith(_SPREADSHEET_MARKS):
            raise InputError(f"{path}: a spreadsheet or an archive, not text; save it as CSV")
        self._encoding = detect_encoding(start[: len(start.rstrip(b"\0")) + 3])

    def lines(self, delimiter: str = ",", cells: int = 0) -> Iterator[str]:
        """The file's lines, without an unfinished last one that has fewer cells than these."""
        file: IO[str]
        try:
            with io.TextIOWrapper(self._open(), self._encoding, errors="replace") as file:
                while line := file.readline(_MAX_LINE):
                    if line[-1] != "\n":
                        line = line.rstrip("\x00\x1a")
                        if len(line) == _MAX_LINE:
                            raise InputError(
                                f"{self.path}: a line is beyond the limit of {_MAX_LINE} characters"
                            )
                        if line.count(delimiter) < cells - 1 and line.strip():
                            self.warn("cut", "the last line is cut off, and is left out")
                            continue
                    yield line
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.warn("cut", "the file is cut off or damaged; using the rows before that point")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None

    def number(self, cell: str) -> float:
        """A cell's number however it is spelt; NaN if it is empty. Raises ValueError otherwise."""
        if not (self.decimal_comma and "." in cell):
            try:
                return float(cell.replace(",", ".") if self.decimal_comma else cell)
            except ValueError:
                pass
        text = _SPACING.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-").lower()
        text = _NEGATIVE.sub(r"-\1\2", text)
        if text in _MISSING:
            return math.nan
        decimal, grouping = ",." if self.decimal_comma else ".,"
        whole, mark, fraction = text.partition(decimal)
        if grouping in whole and _GROUPED.fullmatch(whole):
            text = whole.replace(grouping, "") + mark + fraction
        return float(text.replace(",", "."))

    def number_or_nan(self, cell: str) -> float:
        """`number`, but NaN for a cell that is none."""
        try:
            return self.number(cell)
        except ValueError:
            return math.nan

    def warn(self, kind: str, message: str) -> None:
        """Log a warning about this file, once for each kind."""
        if kind not in self._warned:
            self._warned.add(kind)
            logger.warning("%s: %s", self.path, message)

    def leave_out(self, line: int, message: str) -> None:
        """Warn of a line that is not used: of the first few one by one."""
        if len(self._left_out) < _MOST_NAMED or line in self._left_out:
            self._left_out.add(line)
            self.warn(f"line {line}", message)
        else:
            self.warn("lines", f"more lines are left out, from line {line} on")

    def _open(self) -> Any:
        return gzip.open(self.path) if self._zipped else self.path.open("rb")


class TextTable(TextFile):
    """Finds a file's delimiter, header and decimal mark, then its rows."""

    def __init__(self, path: Path, score: Callable[[list[str]], int], units: bool = False) -> None:
        """The header is the early line that `score` rates highest; if all get 0, the widest.

        With `units`, rows without any number right below the header belong to it.
        """
        super().__init__(path)
        self._header_line, self._delimiter, self.header = self._find_header(score)
        if (width := len(self.header)) > MAX_COLUMNS:
            raise InputError(f"{path}: {width} columns; the limit is {MAX_COLUMNS}")
        self.title = list(islice(self.lines(), self._header_line - 1))
        """The lines above the header."""
        early = list(islice(self._any_rows(self._body(), self._header_line), _SAMPLE_ROWS))
        self.below: list[list[str]] = []
        while units and early and not any(re.match(r"\W*\d", cell) for cell in early[0][1]):
            self._header_line, cells = early.pop(0)
            self.below.append(self._fitted(cells))
        self.units = self.below[-1] if self.below else [""] * width
        wide = [(line, len(cells)) for line, cells in early if len(cells) > width]
        if 2 * len(wide) > len(early):
            raise InputError(
                f"{path}: line {wide[0][0]} has {wide[0][1]} cells, but the header has {width}; "
                "name every column, and if numbers have decimal commas, separate cells with ';'"
            )
        short = sum(len(cells) < width for _, cells in early)
        self._ragged = _RAGGED_ONE_IN * short >= len(early) or len(early) < _RAGGED_ONE_IN
        self.sample = [self._fitted(cells) for _, cells in early if len(cells) <= width]
        self.decimal_comma = self._has_decimal_commas()

    def rows(self) -> Iterator[Row]:
        """Each row with content below the header, as wide as the header, with its line number."""
        return self._whole_rows(self._any_rows(self._body(), self._header_line))

    def chunks(self, positions: Sequence[int]) -> Iterator[Array | Iterator[Row]]:
        """The same rows, thousands at a time: these columns' numbers, if all is plain there.

        Otherwise the rows themselves, which must be used up before the next chunk is asked for.
        The first column, which is the time, has a finite number in every plain row.
        """
        lines, width = enumerate(self._body(), self._header_line + 1), len(self.header)
        count = max(1, min(CHUNK_ROWS, _CHUNK_CELLS // width))
        while chunk := list(islice(lines, count)):
            if (numbers := self._plain([line for _, line in chunk], positions)) is not None:
                yield numbers
            else:
                rest = (line for _, line in chain(chunk, lines))
                yield self._whole_rows(self._any_rows(rest, chunk[0][0] - 1, chunk[-1][0]))

    def _plain(self, lines: list[str], positions: Sequence[int]) -> Array | None:
        mark, gaps = self._delimiter, len(self.header) - 1
        blank = ("\n", mark * gaps, mark * gaps + "\n")
        lines = [line for line in lines if line not in blank]
        text = "".join(lines)
        if mark == " " or '"' in text or "#" in text or (self.decimal_comma and "." in text):
            return None
        if set(map(str.count, lines, repeat(mark))) != {gaps}:
            return None
        text = "\n" + (text.replace(",", ".") if self.decimal_comma else text) + "\n"
        for before, after in ((mark, mark), (mark, mark), ("\n", mark), (mark, "\n")):
            text = text.replace(before + after, f"{before}nan{after}")
        try:
            numbers = np.loadtxt(text.split("\n"), delimiter=mark, usecols=positions, ndmin=2)
        except ValueError:
            return None
        return numbers if np.isfinite(numbers[:, 0]).all() else None

    def _whole_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows that can be used, as wide as the header.

        Some programs leave out a row's last empty cells. But one short row among whole ones has
        lost characters, and its cells may have moved to other columns.
        """
        width = len(self.header)
        for whole, run in groupby(rows, lambda row: len(row[1]) == width):
            if whole:
                yield from run
                continue
            start = list(islice(run, 2))
            for line, cells in chain(start, run):
                if len(cells) < width and (self._ragged or len(start) > 1):
                    yield line, self._fitted(cells)
                elif any(re.match(r"\W*\d", cell) for cell in cells):
                    problem = f"line {line} has {len(cells)} cells, but the header has {width}"
                    self.leave_out(line, f"{problem}; it is left out")

    def _fitted(self, cells: list[str]) -> list[str]:
        return (cells + [""] * len(self.header))[: len(self.header)]

    def _body(self) -> Iterator[str]:
        return islice(self.lines(self._delimiter, len(self.header)), self._header_line, None)

    def _any_rows(self, lines: Iterator[str], above: int, until: float = math.inf) -> Iterator[Row]:
        """The rows as they are, but for empty cells beyond the header's last column.

        `above` counts the lines before these. The first whole row from line `until` on is the last.
        """
        width = len(self.header)
        reader = _reader(lines, self._delimiter)
        try:
            for cells in reader:
                if not any(cells) or (cells[0].startswith("#") and _is_comment(cells)):
                    continue
                if len(cells) > width and not any(cell.strip() for cell in cells[width:]):
                    del cells[width:]
                yield above + reader.line_num, cells
                if above + reader.line_num >= until and len(cells) == width:
                    return
        except csv.Error as error:
            line = above + reader.line_num
            raise InputError(f"{self.path}: line {line} cannot be read: {error}") from None

    def _find_header(self, score: Callable[[list[str]], int]) -> tuple[int, str, list[str]]:
        cells: list[str]
        best: tuple[tuple[int, int], int, str, list[str]] | None = None
        for number, line in enumerate(islice(self.lines(), _TITLE_LINES), 1):
            if "\x00" in line:
                raise InputError(f"{self.path}: binary data, not a text table")
            if not re.search(r"[^\W\d_eE]", line):
                if best and best[0][0] > 1 and re.search(r"\d", line):
                    break
                continue
            for delimiter in _DELIMITERS:
                if delimiter in line or delimiter == ",":
                    try:
                        cells = next(_reader([line.strip(" \n")], delimiter), [])
                    except csv.Error:
                        continue
                    rating = (score(cells[: MAX_COLUMNS + 1]), len(cells) * (delimiter != " "))
                    if best is None or rating > best[0]:
                        best = (rating, number, delimiter, cells)
        if best is None or (not best[0][0] and _mostly_numbers(best[3])):
            raise InputError(
                f"{self.path}: no header row with the columns' names; add one. `ros2 topic echo "
                "--csv` writes none, so record a bag instead, with `gait-perception record`"
            )
        return best[1:]

    def _has_decimal_commas(self) -> bool:
        """By the numbers that leave no doubt, as `1,234` does; failing those, by the delimiter."""
        votes = 0
        for cells in self.sample[:: max(1, len(self.sample) // 20)]:
            for cell in cells:
                match = re.fullmatch(r"\s*[-+−]?[\d.,\s']*([.,])\d+([eE][-+]?\d+)?\s*", cell)
                if match and not _GROUPED.fullmatch(cell.strip()):
                    votes += 1 if match[1] == "," else -1
        if votes:
            return votes > 0
        return self._delimiter != "," and any("," in c for cells in self.sample for c in cells)


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's error value, such as #REF!, starts as a comment does."""
    return not (_ERROR_VALUE.fullmatch(cells[0].strip()) and any(cells[1:]))


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(r"\s*[-+.\d][-+.,:\deE]*\s*", c)) for c in cells) >= len(cells)


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
