"""Where parameters come from: a config, `--params-file` and `-p`, all as sections of values."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from gait_perception.core.errors import InputError
from gait_perception.settings.ros_arguments import FILE_FLAG, RosArguments, Rule
from gait_perception.settings.yaml_file import mapping, read_yaml

_VALUES = "ros__parameters"
_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}

_log = logging.getLogger(__name__)


class Scope(Enum):
    """Whom a source was written for, which decides what becomes of names that we do not know."""

    PACKAGE = auto()
    """A config, or `-p`."""
    ROBOT = auto()
    """A parameter file, which may serve many nodes."""
    INHERITED = auto()
    """What a parent launch sets for all its nodes."""


class Section(NamedTuple):
    """The values under one node's name, or under a wildcard."""

    key: str
    """As written, such as `exo`, `/lab/exo`, `/**/exo` or `/**`."""
    content: Any

    @property
    def name(self) -> str:
        """The node's name in lower case; empty for a wildcard."""
        name = self.key.rpartition("/")[2].lower()
        return "" if name in _WILDCARDS else name

    @property
    def names_a_namespace(self) -> bool:
        """Whether it is for some namespaces only."""
        return "/" in self.key and self._namespace() != ["**"]

    def reaches(self, namespace: str) -> bool:
        """Whether it is for this namespace. A bare name is for any."""
        pattern = "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in self._namespace())
        return "/" not in self.key or bool(re.fullmatch(pattern, namespace.rstrip("/")))

    def values(self, where: str) -> dict[str, Any]:
        """With or without `ros__parameters`, and with nested names joined by dots, as in ROS."""
        outer = {_lowered(name): value for name, value in mapping(self.content, where).items()}
        inner = mapping(outer.pop(_VALUES, None), where)
        return dict(_flat(outer | {_lowered(name): value for name, value in inner.items()}))

    def _namespace(self) -> list[str]:
        parts = self.key.strip("/").split("/")
        return parts if parts[-1] == "**" else parts[:-1]


@dataclass(frozen=True)
class Source:
    """One file, or one `-p`."""

    sections: tuple[Section, ...]
    scope: Scope
    path: Path | None = None

    @classmethod
    def of_file(cls, path: Path, scope: Scope = Scope.PACKAGE) -> "Source":
        """Read a file."""
        return cls(tuple(_sections(read_yaml(path))), scope, path)

    @classmethod
    def of_rule(cls, rule: Rule, scope: Scope = Scope.PACKAGE) -> "Source":
        """Take a `-p`."""
        try:
            value = yaml.safe_load(rule.value) if rule.value else ""
        except (yaml.YAMLError, ValueError, RecursionError):
            value = rule.value
        return cls((Section(rule.node or "/**", {_VALUES: {rule.name: value}}),), scope)

    def where(self, name: str) -> str:
        """The start of a message about one of its sections."""
        return f"{self.path}: {name}" if self.path else name


def from_ros(arguments: RosArguments, inherited: int = 0) -> Iterator[Source]:
    """The sources on a command line, of which so many at the start are a parent launch's."""
    for index, (flag, value) in enumerate(arguments.parameters):
        given = Scope.ROBOT if flag == FILE_FLAG else Scope.PACKAGE
        scope = Scope.INHERITED if index < inherited else given
        try:
            if flag == FILE_FLAG:
                yield Source.of_file(Path(value), scope)
            else:
                yield Source.of_rule(Rule.parse(flag, value), scope)
        except InputError as error:
            if scope is not Scope.INHERITED:
                raise
            _log.warning("%s; it is the parent launch's, and is left alone", error)


def _sections(content: Mapping[Any, Any], above: str = "") -> Iterator[Section]:
    """ROS also lets a namespace be a level of the file, with its nodes below it."""
    for name, inner in content.items():
        key = f"{above.rstrip('/')}/{str(name).lstrip('/')}" if above else str(name)
        if _holds_nodes(inner):
            yield from _sections(inner, key)
        else:
            yield Section(key, inner)


def _holds_nodes(content: Any, depth: int = 8) -> bool:
    if not isinstance(content, dict) or _VALUES in content or not depth:
        return False
    below = [inner for inner in content.values() if isinstance(inner, dict)]
    return any(_VALUES in inner or _holds_nodes(inner, depth - 1) for inner in below)


def _lowered(name: str) -> str:
    """What follows a dot is a topic's or a column's name, whose case counts."""
    first, dot, rest = name.partition(".")
    return first.lower() + dot + rest


def _flat(values: Mapping[Any, Any], above: str = "", depth: int = 8) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict) and value and depth:
            yield from _flat(value, f"{above}{str(name).strip()}.", depth - 1)
        else:
            yield f"{above}{str(name).strip()}", value
