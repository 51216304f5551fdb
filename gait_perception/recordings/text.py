"""Delimited text as people, spreadsheets and loggers save it."""

import csv
import gzip
import io
import logging
import math
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from gait_perception.core.errors import InputError
from gait_perception.core.files import detect_encoding

logger = logging.getLogger(__name__)

MAX_COLUMNS = 4096
_MAX_LINE = 1 << 18
_TITLE_LINES = 200
_SAMPLE_ROWS = 200
_DELIMITERS = ",;\t| "
_GZIP_MARK = b"\x1f\x8b"
_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan", "<na>", "\\n"}
_SPACING = re.compile(r"[\s'’\u200b\ufeff\x00\x1a]")
_NEGATIVE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


def plain(name: str) -> str:
    """A name without letter case, compatibility characters, comment marks or outer spacing."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "")
    return " ".join(name.replace("\u200b", "").split()).lstrip("#%/'\" ").rstrip("\"' ")


def safe_cell(text: str) -> str:
    """Text that a spreadsheet will show as it is, and not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


class TextTable:
    """Finds a file's encoding, delimiter, header and decimal mark, then its rows."""

    def __init__(self, path: Path, score: Callable[[list[str]], int]) -> None:
        """The header is the early line that `score` rates highest; if all get 0, the widest."""
        self.path = path
        self._warned: set[str] = set()
        self._delimiter = ","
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
        self._header_line, self._delimiter, self.header = self._find_header(score)
        if len(self.header) > MAX_COLUMNS:
            raise InputError(f"{path}: {len(self.header)} columns; the limit is {MAX_COLUMNS}")
        self.sample = [cells for _, cells in islice(self.rows(), _SAMPLE_ROWS)]
        self.decimal_comma = self._has_decimal_commas()

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with content below the header, as wide as the header, with its line number."""
        width = len(self.header)
        reader = _reader(islice(self._lines(width), self._header_line, None), self._delimiter)
        try:
            for cells in reader:
                if not any(cells) or (cells[0].startswith("#") and cells[0] != "#N/A"):
                    continue
                line = self._header_line + reader.line_num
                if len(cells) != width:
                    if any(cell.strip() for cell in cells[width:]):
                        raise InputError(
                            f"{self.path}: line {line} has {len(cells)} cells, but the header has "
                            f"{width}; if numbers have decimal commas, separate cells with ';'"
                        )
                    cells = (cells + [""] * width)[:width]
                yield line, cells
        except csv.Error as error:
            line = self._header_line + reader.line_num
            raise InputError(f"{self.path}: line {line} cannot be read: {error}") from None

    def number(self, cell: str) -> float:
        """A cell's number however it is spelt; NaN if it is empty. Raises ValueError otherwise."""
        if self.decimal_comma and "." not in cell:
            try:
                return float(cell.replace(",", "."))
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

    def warn(self, kind: str, message: str) -> None:
        """Log a warning about this file, once for each kind."""
        if kind not in self._warned:
            self._warned.add(kind)
            logger.warning("%s: %s", self.path, message)

    def _open(self) -> Any:
        return gzip.open(self.path) if self._zipped else self.path.open("rb")

    def _lines(self, cells: int = 0) -> Iterator[str]:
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
                        if line.count(self._delimiter) < cells - 1 and line.strip():
                            self.warn("cut", "the last line is cut off, and is left out")
                            continue
                    yield line
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.warn("cut", "the file is cut off or damaged; using the rows before that point")
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None

    def _find_header(self, score: Callable[[list[str]], int]) -> tuple[int, str, list[str]]:
        cells: list[str]
        best: tuple[tuple[int, int], int, str, list[str]] | None = None
        for number, line in enumerate(islice(self._lines(), _TITLE_LINES), 1):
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
        if best is None:
            raise InputError(f"{self.path}: no header row with the columns' names")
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


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
