"""The config file: a ROS parameter file with a section for each node and one that they share."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gait_perception.core import rotations
from gait_perception.core.calibration import Calibration, ImuCalibration, inputs_of_kind
from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.estimator import Declaration
from gait_perception.core.parameters import build, parameter
from gait_perception.core.topics import Kind
from gait_perception.core.yaml_file import mapping, read_yaml

FORMAT_VERSION = 1
SHARED_SECTION = "gait_perception"
_MAPPINGS = ("remap", "columns", "mounting")


@dataclass(frozen=True)
class Settings:
    """What all nodes and commands share."""

    config_version: int = parameter(FORMAT_VERSION, "The version of this file's format.", low=1)
    use_sim_time: bool = parameter(False, "Take the current time from /clock.")
    calibration: str = parameter("", "A file from `calibrate`, relative to the config's folder.")
    gyro_unit: str = parameter("rad/s", "What the IMUs send.", choices=("rad/s", "deg/s"))
    accel_unit: str = parameter("m/s^2", "What the IMUs send.", choices=("m/s^2", "g"))
    joint_unit: str = parameter("rad", "What the encoders send.", choices=("rad", "deg"))
    reliability: str = parameter(
        "auto",
        "QoS of the sensor subscriptions. `auto` is best effort, which hears any publisher, except "
        "that it follows a reliable camera.",
        choices=("auto", "best_effort", "reliable"),
    )
    queue_depth: int = parameter(
        200, "QoS depth of the sensor subscriptions, cameras aside.", low=1, high=10_000
    )
    subject_pattern: str = parameter(
        "^[^_]+", "A regular expression that finds the subject in a recording's name."
    )

    def __post_init__(self) -> None:
        try:
            re.compile(self.subject_pattern)
        except re.error as error:
            raise ValueError(f"'subject_pattern' is not a regular expression: {error}") from None


@dataclass(frozen=True)
class Config:
    """Everything that a user can set, checked. `Config()` is all the defaults."""

    settings: Settings = field(default_factory=Settings)
    nodes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The parameters that were set, by node name."""
    remap: Mapping[str, str] = field(default_factory=dict)
    """From a driver's or a recording's topic to the interface's."""
    columns: Mapping[str, str] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)

    def parameters(self, declaration: Declaration) -> Any:
        """A node's parameter dataclass."""
        return build(declaration.parameters, self.nodes.get(declaration.name, {}), declaration.name)

    def overridden(self, nodes: Mapping[str, Mapping[str, Any]]) -> "Config":
        """A copy with further parameters set, by node name."""
        names = {*self.nodes, *nodes}
        merged = {name: {**self.nodes.get(name, {}), **nodes.get(name, {})} for name in names}
        return dataclasses.replace(self, nodes=merged)

    def calibrated(self, path: Path) -> "Config":
        """A copy with a calibration file, whose entries replace earlier ones and `mounting`."""
        old, new = self.calibration, Calibration.load(path)
        merged = Calibration(
            {**old.imus, **new.imus}, {**old.joints, **new.joints}, {**old.gauges, **new.gauges}
        )
        return dataclasses.replace(self, calibration=merged)

    @classmethod
    def load(cls, path: Path, declarations: Iterable[Declaration]) -> "Config":
        """Read a config, checking every section against the declarations, in use or not."""
        known = {declaration.name: declaration.parameters for declaration in declarations}
        sections = _sections(path)
        shared = sections.pop(SHARED_SECTION, {})
        where = f"{path}: {SHARED_SECTION}"
        version = shared.get("config_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{path}: config format {version} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade gait_perception"
            )
        remap, columns, mounting = (
            {name: str(text) for name, text in mapping(shared.pop(key, None), where).items()}
            for key in _MAPPINGS
        )
        settings = build(Settings, shared, where, also=_MAPPINGS)
        for name, values in sections.items():
            if name not in known:
                hint = did_you_mean(name, [*known, SHARED_SECTION])
                raise InputError(f"{path}: unknown node '{name}': {hint}")
            build(known[name], values, f"{path}: {name}")
        config = cls(settings, sections, remap, columns, _mounted(mounting, where))
        if settings.calibration:
            return config.calibrated(path.parent / Path(settings.calibration).expanduser())
        return config


def _sections(path: Path) -> dict[str, dict[str, Any]]:
    """Sections by node name, with or without a namespace and `ros__parameters`."""
    sections: dict[str, dict[str, Any]] = {}
    for key, content in read_yaml(path).items():
        where = f"{path}: {key}"
        values = {name.lower(): value for name, value in mapping(content, where).items()}
        inner = mapping(values.pop("ros__parameters", None), where)
        values.update((name.lower(), value) for name, value in inner.items())
        name = key.rsplit("/", 1)[-1].lower()
        sections.setdefault(SHARED_SECTION if name == "**" else name, {}).update(values)
    return sections


def _mounted(mounting: Mapping[str, str], where: str) -> Calibration:
    imus, names = {}, inputs_of_kind(Kind.IMU)
    for topic, axes in mounting.items():
        name = topic.strip("/")
        if name not in names:
            raise InputError(f"{where}: mounting: no IMU '{name}': {did_you_mean(name, names)}")
        try:
            imus[name] = ImuCalibration(rotation=rotations.from_axes(axes))
        except ValueError as error:
            raise InputError(f"{where}: mounting of {name}: '{axes}' {error}") from None
    return Calibration(imus)
