"""The config file: a ROS parameter file with a section for each node and one that they share."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.estimator import Declaration
from gait_perception.core.parameters import build, describe, parameter
from gait_perception.core.topics import Kind, carriers
from gait_perception.settings.calibration import Calibration, ImuCalibration, inputs_of_kind
from gait_perception.settings.inputs import ACCEL_UNITS, GYRO_UNITS, JOINT_UNITS, SETTINGS_OF, check
from gait_perception.settings.merging import SHARED_SECTION, Merger, TargetNodes
from gait_perception.settings.sources import Source
from gait_perception.signals import rotations

FORMAT_VERSION = 1
_MAPPINGS = ("remap", "columns", "markers", "mounting", "inputs")


@dataclass(frozen=True)
class Settings:
    """What all nodes and commands share."""

    config_version: int = parameter(FORMAT_VERSION, "The version of this file's format.", low=1)
    use_sim_time: bool = parameter(False, "Take the current time from /clock.")
    calibration: str = parameter("", "A file from `calibrate`, relative to the config's folder.")
    gyro_unit: str = parameter("rad/s", "What the IMUs send.", choices=GYRO_UNITS)
    accel_unit: str = parameter("m/s^2", "What the IMUs send.", choices=ACCEL_UNITS)
    joint_unit: str = parameter("rad", "What the encoders send.", choices=JOINT_UNITS)
    waist_depth_unit_m: float = parameter(
        0.0,
        "Metres for each count of the waist camera's depth image, such as 0.00025. "
        "0 goes by the encoding: millimetres for integers, metres for floats.",
        low=0.0,
        high=1.0,
    )
    crutch_depth_unit_m: float = parameter(
        0.0, "The same for the crutches' cameras.", low=0.0, high=1.0
    )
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

    sample_rate_hz: float = parameter(
        0.0, "The rows a second of tables that state no time; 0 for none.", low=0.0, high=50_000.0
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
    inputs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """What was set of each sensor's driver, by input or joint."""
    mounting: Mapping[str, str] = field(default_factory=dict)
    """As it was written; `calibration` holds the rotations."""
    of_ros: Mapping[str, Any] = field(default_factory=dict)
    """Parameters that rclpy itself gives to every node."""
    markers: Mapping[str, str] = field(default_factory=dict)
    """From a laboratory's names of markers to Plug-in-Gait's."""

    def input(self, name: str) -> Any:
        """An input's or a joint's dataclass from `settings.inputs`."""
        return build(SETTINGS_OF[name], self.inputs.get(name, {}), name)

    def driver_topic(self, topic: str) -> str:
        """The driver's name for an interface topic. A rule may name a namespace above it."""
        for source, target in sorted(self.remap.items(), key=lambda rule: -len(rule[1])):
            target = target.strip("/")
            if topic == target or topic.startswith(f"{target}/"):
                return source + topic[len(target) :]
        return topic

    def rectified(self, camera: str) -> bool:
        """Whether a depth input's images are rectified."""
        if (image := self.input(camera).image) != "auto":
            return bool(image == "rectified")
        return any(names_rectified(self.driver_topic(topic)) for topic in carriers(camera))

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
        merged = self.calibration.updated(Calibration.load(path))
        settings = dataclasses.replace(self.settings, calibration=str(path.absolute()))
        return dataclasses.replace(self, settings=settings, calibration=merged)

    def mounted(self, mounting: Mapping[str, str], where: str) -> "Config":
        """A copy in which these IMUs are turned, unless their rotation is set already."""
        imus, names, written = {}, inputs_of_kind(Kind.IMU), {}
        for topic, axes in mounting.items():
            name = topic.strip("/")
            if name not in names:
                raise InputError(f"{where}: mounting: no IMU '{name}': {did_you_mean(name, names)}")
            try:
                imus[name] = ImuCalibration(rotation=rotations.from_axes(axes))
            except ValueError as error:
                raise InputError(f"{where}: mounting of {name}: '{axes}' {error}") from None
            written[name] = axes
        calibration = dataclasses.replace(self.calibration, imus={**imus, **self.calibration.imus})
        mounting = {**written, **self.mounting}
        return dataclasses.replace(self, mounting=mounting, calibration=calibration)

    def shared_mappings(self) -> dict[str, Any]:
        """The entries of the shared section's mappings, under ROS's dotted names."""
        entries: dict[str, Any] = {}
        for key in _MAPPINGS:
            for name, value in getattr(self, key).items():
                if isinstance(value, Mapping):
                    entries |= {f"{key}.{name}.{own}": each for own, each in value.items()}
                else:
                    entries[f"{key}.{name}"] = value
        return entries

    @classmethod
    def load(cls, path: Path, declarations: Iterable[Declaration]) -> "Config":
        """Read a config, checking every section against the declarations, in use or not."""
        return cls.merged([Source.of_file(path)], TargetNodes.of(declarations))

    @classmethod
    def merged(cls, sources: Iterable[Source], targets: TargetNodes) -> "Config":
        """The config that these sources make, of which the last wins."""
        merger = Merger(targets, [*(p.name for p in describe(Settings)), *_MAPPINGS], _shared)
        for source in sources:
            _check_version(source, targets)
            merger.add(source)
        for name, values in merger.nodes.items():
            build(targets.known[name], values, merger.last_set_at[name])
        config = _shared(merger.shared, merger.last_set_at.get(SHARED_SECTION, SHARED_SECTION))
        return dataclasses.replace(config, nodes=merger.nodes, of_ros=merger.of_ros)


def names_rectified(topic: str) -> bool:
    """Whether a topic is named as a rectified image is by custom, such as `image_rect_raw`."""
    name = topic.removesuffix("/compressedDepth").rpartition("/")[2]
    return not {"rect", "rectified"}.isdisjoint(name.split("_"))


def _check_version(source: Source, targets: TargetNodes) -> None:
    """A newer format is named before any of its novelties is refused."""
    for section in (s for s in source.sections if targets.node(s.name) is not None):
        version = section.values(source.where(section.key)).get("config_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            newer = f"config format {version} is newer than this release reads ({FORMAT_VERSION})"
            raise InputError(source.where(f"{newer}; upgrade gait_perception"))


def _shared(values: Mapping[str, Any], where: str) -> Config:
    """A config of the shared section's values, given under dotted names."""
    plain: dict[str, Any] = {}
    mappings: dict[str, dict[str, Any]] = {key: {} for key in _MAPPINGS}
    for name, value in values.items():
        key, _, entry = name.partition(".")
        if key not in mappings:
            plain[name] = value
        elif key == "inputs" and "." in entry:
            entry, _, setting = entry.partition(".")
            mappings[key].setdefault(entry.strip("/").lower(), {})[setting.lower()] = value
        elif key != "inputs" and entry:
            mappings[key][entry] = str(value)
        elif value:
            raise InputError(f"{where}: {name}: expected lines of 'name: value'")
    check(mappings["inputs"], f"{where}: inputs")
    mounting = mappings.pop("mounting")
    config = Config(build(Settings, plain, where, also=_MAPPINGS))
    config = dataclasses.replace(config, **mappings).mounted(mounting, where)  # type: ignore[arg-type]
    calibration = config.settings.calibration
    return config.calibrated(Path(calibration)) if calibration else config
