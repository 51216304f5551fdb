"""The calibration file: how each sensor's readings become the interface's axes and units."""

import dataclasses
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.parameters import build, parameter
from gait_perception.core.topics import LEG_JOINTS, SENSORS, Kind
from gait_perception.settings.files import write_text
from gait_perception.settings.yaml_file import mapping, read_yaml

FORMAT_VERSION = 2
"""Version 2 adds `exchanged`."""
PAIRS = {
    **{part: (f"imu/left_{part}", f"imu/right_{part}") for part in ("thigh", "shank", "foot")},
    **{joint: (f"left_{joint}", f"right_{joint}") for joint in ("hip", "knee", "ankle")},
    "force": ("foot/left/force", "foot/right/force"),
}
"""The sensors that may have changed sides."""
T = TypeVar("T")


@dataclass(frozen=True)
class ImuCalibration:
    """segment axes = rotation * (reading - bias)."""

    rotation: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0, 1.0), "Quaternion x, y, z, w from sensor to segment axes.", item=float
    )
    gyro_bias: tuple[float, ...] = parameter((0.0, 0.0, 0.0), "rad/s, sensor axes.", item=float)

    def __post_init__(self) -> None:
        if len(self.rotation) != 4 or abs(math.hypot(*self.rotation) - 1) > 0.01:
            raise ValueError("'rotation' must be a unit quaternion: x, y, z, w")
        if len(self.gyro_bias) != 3:
            raise ValueError("'gyro_bias' must be three numbers")


@dataclass(frozen=True)
class JointCalibration:
    """flexion = sign * (reading - zero)."""

    zero: float = parameter(0.0, "The reading of a straight leg, in radians.")
    sign: int = parameter(1, "1 if the reading rises with flexion, else -1.")

    def __post_init__(self) -> None:
        if abs(self.sign) != 1:
            raise ValueError("'sign' must be 1 or -1")


@dataclass(frozen=True)
class GaugeCalibration:
    """newtons = newtons_per_count * (counts - zero_counts)."""

    newtons_per_count: float = parameter(0.0, "The gauge's gain.")
    zero_counts: float = parameter(0.0, "The reading with no load.")

    def __post_init__(self) -> None:
        if self.newtons_per_count == 0:
            raise ValueError("'newtons_per_count' must be given, and not 0")


def inputs_of_kind(kind: Kind) -> list[str]:
    """The names of all sensor inputs of one kind."""
    return [name for name, its_kind in SENSORS.items() if its_kind is kind]


@dataclass(frozen=True)
class Calibration:
    """IMUs and gauges by input name (`imu/trunk`, `crutch/left/strain`); joints by joint name."""

    imus: Mapping[str, ImuCalibration] = field(default_factory=dict)
    joints: Mapping[str, JointCalibration] = field(default_factory=dict)
    gauges: Mapping[str, GaugeCalibration] = field(default_factory=dict)
    exchanged: Mapping[str, bool] = field(default_factory=dict)
    """Whether each of `PAIRS` is worn left for right. The entries above go by the names sent."""

    def across(self, name: str) -> str:
        """Where a sensor of this name is worn; and so also, what the one worn there is called."""
        for pair, (left, right) in PAIRS.items():
            if self.exchanged.get(pair) and name in (left, right):
                return left if name == right else right
        return name

    def updated(self, new: "Calibration") -> "Calibration":
        """A copy in which the entries of `new` replace these."""
        return Calibration(
            {**self.imus, **new.imus},
            {**self.joints, **new.joints},
            {**self.gauges, **new.gauges},
            {**self.exchanged, **new.exchanged},
        )

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        """Read a calibration file."""
        content = read_yaml(path)
        version = content.pop("calibration_version", None)
        if not isinstance(version, int):
            raise InputError(f"{path}: no calibration_version; `calibrate` writes these files")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: calibration format {version} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade gait_perception"
            )

        def section(key: str, kind: type[T], names: Collection[str]) -> dict[str, T]:
            entries = {}
            for name, values in mapping(content.pop(key, None), f"{path}: {key}").items():
                where = f"{path}: {key}: {name}"
                if name not in names:
                    raise InputError(f"{where}: no such sensor: {did_you_mean(name, names)}")
                entries[name] = build(kind, mapping(values, where), where)
            return entries

        exchanged = mapping(content.pop("exchanged", None), f"{path}: exchanged")
        for pair, value in exchanged.items():
            if pair not in PAIRS:
                raise InputError(f"{path}: exchanged: no '{pair}': {did_you_mean(pair, PAIRS)}")
            if not isinstance(value, bool):
                raise InputError(f"{path}: exchanged: {pair} must be true or false")
        calibration = cls(
            section("imus", ImuCalibration, inputs_of_kind(Kind.IMU)),
            section("joints", JointCalibration, LEG_JOINTS),
            section("gauges", GaugeCalibration, inputs_of_kind(Kind.FORCE)),
            exchanged,
        )
        for key in content:
            hint = did_you_mean(key, ("imus", "joints", "gauges", "exchanged"))
            raise InputError(f"{path}: unknown section '{key}': {hint}")
        return calibration

    def save(self, path: Path) -> None:
        """Write the file atomically."""
        content = {"calibration_version": FORMAT_VERSION, **_plain(dataclasses.asdict(self))}
        write_text(path, yaml.safe_dump(content, sort_keys=False, default_flow_style=None))


def _plain(value: Any) -> Any:
    """Without tuples and NumPy's numbers, which safe YAML cannot hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "__len__"):
        return [_plain(item) for item in value]
    return value if isinstance(value, int) else float(value)
