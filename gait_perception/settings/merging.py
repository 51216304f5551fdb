"""Giving each parameter of each source to the nodes that it is meant for.

What is surely ours and wrong is refused. What may be another node's is left alone, with a warning
if it looks like ours.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.estimator import Declaration
from gait_perception.core.parameters import checked, describe
from gait_perception.settings.sources import Scope, Section, Source

SHARED_SECTION = "gait_perception"
_EVERY_NODE = ""
_OF_ROS = ("start_type_description_service", "qos_overrides")
_OPTIONS = ("side", "models", "config", "camera", "camera_name")
_LOOKS_ALIKE = 0.8

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TargetNodes:
    """The nodes that parameters may be meant for."""

    known: Mapping[str, type]
    """Every node of the package, with its parameters' dataclass."""
    running: Collection[str] = ()
    """Those that were started together; empty for all."""
    names: Mapping[str, str] = field(default_factory=dict)
    """What nodes are called in ROS, if not by their own names."""
    process: str = ""
    """A name that stands for all the running nodes."""
    namespace: str = ""
    """Empty where there is none, as in a replay: then every section counts."""

    @classmethod
    def of(cls, known: Iterable[Declaration], **details: Any) -> "TargetNodes":
        """From the declarations of all the package's nodes."""
        return cls({node.name: node.parameters for node in known}, **details)

    def node(self, name: str) -> str | None:
        """Whom a section's name means: a node, the shared section, every node, or none of ours."""
        for node, called in self.names.items():
            if name == called.lower():
                return node
        if name in (_EVERY_NODE, SHARED_SECTION, *self.known):
            return name
        if name == self.process.lower():
            return _EVERY_NODE
        # A fusion is named after the first node of its process, and any stands in for the others.
        pairs = ((a, b) for a in self.known if a.endswith("_fusion") for b in self.known)
        return next((fusion for fusion, first in pairs if name == f"{fusion}_{first}"), None)


class Merger:
    """Collects the sources' values. A later source wins; within one, the narrower section does."""

    def __init__(
        self,
        targets: TargetNodes,
        shared_names: Collection[str],
        check_shared: Callable[[Mapping[str, Any], str], object],
    ) -> None:
        """`check_shared` raises InputError for shared settings that are wrong."""
        self._targets = targets
        self._shared_names, self._check_shared = shared_names, check_shared
        self._names = {n: {p.name for p in describe(kind)} for n, kind in targets.known.items()}
        self._running = list(targets.running or targets.known)
        self.shared: dict[str, Any] = {}
        self.nodes: dict[str, dict[str, Any]] = {}
        self.last_set_at: dict[str, str] = {}
        """By node, for errors that only all its values together show."""
        self.of_ros: dict[str, Any] = {}
        """Parameters that rclpy itself gives to every node."""

    def add(self, source: Source) -> None:
        """Take one source."""
        first_shared: dict[str, tuple[str, Any]] = {}
        for node, section in self._ours(source):
            where = source.where(node or section.key)
            for name, value in section.values(where).items():
                first = name.partition(".")[0]
                if first in _OF_ROS:
                    self.of_ros[name] = value
                elif node == _EVERY_NODE:
                    self._offer(source, section, name, value)
                elif node != SHARED_SECTION and first not in self._shared_names:
                    self._set(node, name, value, where)
                else:
                    self._share(source, name, value, where)
                    # A dump shows the shared settings under every node, and one may be edited.
                    other, its_value = first_shared.setdefault(name, (node, value))
                    if other != node and its_value != value:
                        raise InputError(f"{where}: '{name}' is shared, but differs in {other}")

    def _ours(self, source: Source) -> list[tuple[str, Section]]:
        """The sections that count, the widest first."""
        found = list(self._named(source))
        namespace = self._targets.namespace
        here = [(node, s) for node, s in found if not namespace or s.reaches(namespace)]
        if not any(section.names_a_namespace for _, section in here):
            served = {node for node, _ in here}
            strays = [(node, section) for node, section in found if node not in served]
            if source.scope is Scope.PACKAGE:  # one robot's config, or its dump, serves another
                here += strays
            elif keys := [s.key for node, s in strays if node]:
                _log.warning("%s: not for %s; left alone", source.where(keys[0]), namespace)
        called = {name.lower() for name in self._targets.names.values()}
        return sorted(
            here,
            key=lambda pair: (
                pair[0] != _EVERY_NODE,
                pair[0] != SHARED_SECTION,
                pair[1].names_a_namespace,
                pair[1].name in called,
            ),
        )

    def _named(self, source: Source) -> Iterator[tuple[str, Section]]:
        """The sections that bear one of our names, in any namespace."""
        known = [*self._targets.known, SHARED_SECTION]
        nodes = [self._targets.node(section.name) for section in source.sections]
        wrong_file = source.path is not None and all(node is None for node in nodes)
        for node, section in zip(nodes, source.sections, strict=True):
            if node is not None:
                yield node, section
                continue
            name, alike = section.name, _alike(section.name, known)
            problem = f"unknown node '{name}'"
            if source.scope is Scope.PACKAGE:
                is_a_nodes = (
                    isinstance(section.content, dict) and "ros__parameters" in section.content
                )
                if alike or wrong_file or not is_a_nodes:
                    raise InputError(source.where(f"{problem}: {did_you_mean(name, known)}"))
            if alike or source.scope is Scope.PACKAGE:
                _leave_alone(source.where(problem), alike)
        if wrong_file and source.scope is Scope.ROBOT:
            _log.warning("%s: has no section for any of this package's nodes", source.path)

    def _offer(self, source: Source, section: Section, name: str, value: Any) -> None:
        """Give a value that names no node to all that can take it."""
        takers = [node for node in self._running if name in self._names[node]]
        try:
            if name.partition(".")[0] in self._shared_names:
                self._share(source, name, value, source.where(SHARED_SECTION))
            elif takers:
                self._set_any(takers, name, value, source)
            else:
                self._unknown(source, name, surely_ours=bool(section.name))
        except InputError as error:
            if source.scope is not Scope.INHERITED:
                raise
            _log.warning("%s; it is the parent launch's, and is left alone", error)

    def _set_any(self, nodes: Iterable[str], name: str, value: Any, source: Source) -> None:
        """Several nodes have a `method`, each with its own choices: one taker is enough."""
        errors, taken = [], False
        for node in nodes:
            try:
                self._set(node, name, value, source.where(node))
                taken = True
            except InputError as error:
                errors.append(error)
        if not taken:
            raise errors[0]

    def _unknown(self, source: Source, name: str, surely_ours: bool) -> None:
        owners = dict.fromkeys(self._shared_names, SHARED_SECTION)
        owners |= {each: node for node in reversed(self._running) for each in self._names[node]}
        if idle := [node for node, names in self._names.items() if name in names]:
            if source.scope is Scope.PACKAGE:
                problem = f"'{name}' is a parameter of {idle[0]}, which does not run here"
                _log.warning(source.where(problem))
            return
        if name in _OPTIONS and source.scope is Scope.PACKAGE:
            option = f"--{name.replace('_', '-')}"
            _log.warning(source.where(f"'{name}' is no parameter of ours; give it as {option}"))
            return
        alike = _alike(name.partition(".")[0], owners)
        problem = f"unknown parameter '{name}'"
        if surely_ours or (alike and source.scope is Scope.PACKAGE):
            where = source.where(owners.get(alike, SHARED_SECTION))
            raise InputError(f"{where}: {problem}: {did_you_mean(name, owners)}")
        if alike or source.scope is Scope.PACKAGE:
            _leave_alone(source.where(problem), alike)

    def _set(self, node: str, name: str, value: Any, where: str) -> None:
        values = checked(self._targets.known[node], {name: value}, where, list(self._shared_names))
        self.nodes.setdefault(node, {}).update(values)
        self.last_set_at[node] = where

    def _share(self, source: Source, name: str, value: Any, where: str) -> None:
        if name == "calibration" and isinstance(value, str) and value:
            folder = source.path.parent if source.path else Path()
            value = str((folder / Path(value).expanduser()).absolute())
        self._check_shared({name: value}, where)
        self.shared[name] = value
        self.last_set_at[SHARED_SECTION] = where


def _alike(name: str, known: Iterable[str]) -> str:
    return next(iter(get_close_matches(name, list(known), 1, _LOOKS_ALIKE)), "")


def _leave_alone(problem: str, alike: str) -> None:
    _log.warning("%s is left alone%s", problem, f"; did you mean '{alike}'?" if alike else "")
