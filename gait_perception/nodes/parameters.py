"""ROS parameters, made from each node's declaration."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from gait_perception.core.config import SHARED_SECTION, Config, Settings
from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.estimator import Declaration
from gait_perception.core.parameters import build, describe

_OF_ROS = ("use_sim_time", "start_type_description_service")
_FROM_FILES_ONLY = ("config_version", "calibration", "subject_pattern")


def with_overrides(
    config: Config, declarations: Sequence[Declaration], nodes: Mapping[str, Node]
) -> Config:
    """The config with what `--ros-args` set. One that no node of this process has is refused."""
    shared = {entry.name for entry in describe(Settings)}.difference(_FROM_FILES_ONLY)
    own = {d.name: {entry.name for entry in describe(d.parameters)} for d in declarations}
    known = shared.union(*own.values())
    settings = dataclasses.asdict(config.settings)
    overrides: dict[str, dict[str, Any]] = {name: {} for name in nodes}
    for name, node in nodes.items():
        for key in node.get_parameters_by_prefix(""):
            if key in _OF_ROS:
                continue
            value = node.get_parameter(key).value
            node.undeclare_parameter(key)
            if key in own[name]:
                overrides[name][key] = value
            elif key in shared:
                settings[key] = value
            elif key not in known:
                raise InputError(f"{name}: unknown parameter '{key}': {did_you_mean(key, known)}")
    config = dataclasses.replace(config, settings=build(Settings, settings, SHARED_SECTION))
    return config.overridden(overrides)


def declare(node: Node, parameters: Any) -> None:
    """Show a node's parameters to `ros2 param`. They are read-only: none changes under a walker."""
    for entry in describe(type(parameters)):
        value = getattr(parameters, entry.name)
        descriptor = ParameterDescriptor(
            description=entry.description,
            additional_constraints=entry.constraint(),
            read_only=True,
            dynamic_typing=value == (),
        )
        shown = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(entry.name, shown, descriptor, ignore_override=True)
