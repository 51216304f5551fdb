"""What a table's columns mean: their names in the interface, and their units."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.samples import GRAVITY
from gait_perception.core.topics import LEG_JOINTS, SENSORS, Kind
from gait_perception.recordings import truth
from gait_perception.recordings.text import plain

IMU_AXES = ("gx", "gy", "gz", "ax", "ay", "az")
QUATERNION_AXES = ("qx", "qy", "qz", "qw")
ODOMETRY_AXES = ("x", "y", "z", *QUATERNION_AXES)

SAMPLES, TICKS = "samples", "ticks"
"""Units of a time that is a counter, and wraps around: of the rows' rate, or a logger's own."""

_DEGREE = math.pi / 180
_UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, SAMPLES: 1},
    "angle": {"rad": 1, "deg": _DEGREE, "rev": math.tau},
    "rate": {
        "rad/s": 1,
        "deg/s": _DEGREE,
        "dps": _DEGREE,
        "mdps": _DEGREE / 1000,
        "rpm": math.tau / 60,
    },
    "acceleration": {"m/s2": 1, "mm/s2": 1e-3, "g": GRAVITY, "mg": GRAVITY / 1000},
    "length": {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254},
    "force": {"n": 1, "kn": 1000, "kg": GRAVITY, "kgf": GRAVITY, "lbf": 4.4482216, "counts": 1},
    "number": {"1": 1},
}
_SPELLINGS = (
    (r"[\s^*·⋅()\[\]]", ""),
    (r"^-$|.*mm:ss.*", ""),  # no unit, or a date's layout
    (r"sec(?:ond)?s?", "s"),
    (r"milli", "m"),
    (r"micro|μ", "u"),
    (r"nano", "n"),
    (r"degrees?|°|^o(?=/)", "deg"),
    (r"radians?", "rad"),
    (r"newtons?", "n"),
    (r"met(?:er|re)s?", "m"),
    (r"\.?s[-−]1$", "/s"),
    (r"\.?s[-−]2$|/s/s$|/ss$", "/s2"),
)
_WITH_UNIT = re.compile(r"(.*?) ?[\[(]((?:[^\[\]()]|\([^\[\]()]*\))*)[\])]")


def _quantities() -> dict[str, str]:
    known = {"time": "time"}
    for topic, kind in SENSORS.items():
        if kind is Kind.IMU:
            for axis in (*IMU_AXES, *QUATERNION_AXES):
                known[f"{topic}/{axis}"] = {"g": "rate", "a": "acceleration"}.get(axis[0], "number")
        elif kind is Kind.FORCE:
            known[topic] = "force"
    for joint in LEG_JOINTS:
        known |= {f"joint/{joint}": "angle", f"joint/{joint}/velocity": "rate"}
    known |= {f"skeleton/{field}": "length" for field in truth.SKELETON_FIELDS}
    known |= {f"odom/{axis}": "number" if "q" in axis else "length" for axis in ODOMETRY_AXES}
    for topic, prefix in truth.COLUMN_PREFIXES.items():
        quantity = {"skeleton": "length", "joint_angles": "angle"}.get(topic, "number")
        known |= {prefix + field: quantity for field in truth.FIELDS[topic]}
    return known | {"truth/slope": "angle"}


KNOWN = _quantities()
"""The interface's columns, with the quantity in each. `joint/NAME` may name any other joint too."""


class Column(NamedTuple):
    """A column of the interface in a file."""

    position: int
    unit: str
    """As the file or the mapping gives it; empty if neither does."""
    scale: float
    """The factor to SI units."""


class ColumnNames:
    """Reads a header through the user's mapping of columns and remapping of topics."""

    def __init__(self, where: str, columns: Mapping[str, str], remap: Mapping[str, str]) -> None:
        self._where = where
        self._remap = {plain(old): new for old, new in remap.items()}
        self._mapping = {
            _joined(plain(old)): name_and_unit(plain(new)) for old, new in columns.items()
        }
        for theirs, (ours, _) in self._mapping.items():
            if not _quantity(ours):
                raise InputError(
                    f"{where}: the column '{theirs}' is mapped to the unknown '{ours}': "
                    f"{did_you_mean(ours, KNOWN)}"
                )

    def count(self, header: list[str]) -> int:
        """How many cells of a row name a column of the interface."""
        return sum(bool(_quantity(self.name(cell)[0])) for cell in header)

    def name(self, cell: str) -> tuple[str, str]:
        """The name that a header's cell has after mapping, and its unit."""
        text = plain(cell)
        name, unit = name_and_unit(text)
        if mapped := self._mapping.get(_joined(text)) or self._mapping.get(_joined(name)):
            return mapped[0], mapped[1] or unit
        for old, new in self._remap.items():
            if f"{name}/".startswith(f"{old}/"):
                return new + name[len(old) :], unit
        return _joined(name), unit

    def locate(
        self, header: list[str], units: list[str], angle_unit: str = ""
    ) -> dict[str, Column]:
        """The interface's columns in a header.

        `units` is the row of units below it, or blanks. `angle_unit` is for angles that state none.
        """
        found: dict[str, Column] = {}
        usual = {"angle": angle_unit, "rate": angle_unit and f"{angle_unit}/s"}
        for position, (cell, below) in enumerate(zip(header, units, strict=True)):
            name, unit = self.name(cell)
            if not (quantity := _quantity(name)):
                continue
            if name in found:
                raise InputError(
                    f"{self._where}: columns {found[name].position + 1} and {position + 1} are "
                    f"both '{name}'"
                )
            unit = unit or plain(below) or ("" if "imu/" in name else usual.get(quantity, ""))
            where = f"{self._where}: the column '{cell.strip()}'"
            found[name] = in_unit(position, quantity, unit, where)
        return found


def in_unit(position: int, quantity: str, unit: str, where: str) -> Column:
    """A column in a unit however it is spelt, or in none. `where` leads an error's message."""
    simple = unit
    for pattern, spelling in _SPELLINGS if unit else ():
        simple = re.sub(pattern, spelling, simple)
    if simple and simple not in _UNITS[quantity]:
        raise InputError(
            f"{where} cannot be in '{unit}': choose from {', '.join(_UNITS[quantity])}"
        )
    return Column(position, simple, _UNITS[quantity].get(simple, 1))


def name_and_unit(text: str) -> tuple[str, str]:
    """The two parts of `time [ms]` or `ax (m/(s^2))`; the second may be empty."""
    match = _WITH_UNIT.fullmatch(text) if len(text) < 500 else None
    return (match[1], match[2]) if match else (text, "")


def words(text: str) -> str:
    """A name's letters and digits in lower case, with `_` between its words."""
    return "_".join(re.findall(r"[^\W_]+", text[:500].casefold()))


def _quantity(name: str) -> str:
    if name not in KNOWN and (joint := re.fullmatch(r"joint/[^/]+(/velocity)?", name)):
        return "rate" if joint[1] else "angle"
    return KNOWN.get(name, "")


def _joined(name: str) -> str:
    return re.sub(r" ?/ ?", "/", name).replace(" ", "_")
