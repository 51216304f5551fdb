"""Runs one estimator safely: it outlives errors, and says "unknown" when results stop."""

import importlib
import logging
import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from operator import itemgetter
from typing import Any, NamedTuple

from gait_perception.core.blocks import BODY_INPUTS, Frames, Rows
from gait_perception.core.estimator import BlockEstimator, Declaration, Estimator
from gait_perception.core.samples import Result, Values
from gait_perception.core.timeline import Timeline
from gait_perception.core.topics import Kind, kind_of
from gait_perception.runtime.models import Models
from gait_perception.runtime.watchdog import (
    FRAME_SILENCE_S,
    LONGEST_SILENCE_S,
    STREAM_SILENCE_S,
    Watchdog,
)
from gait_perception.sensors.devices import Checked
from gait_perception.sensors.health import Health
from gait_perception.settings.config import Config

_FORGET_S = 1.0
_SHOWN_S = 1.0

_log = logging.getLogger(__name__)


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Status(NamedTuple):
    """A node's health, for /diagnostics."""

    node: str
    level: Level
    reasons: tuple[str, ...]
    missing: tuple[str, ...]
    """The inputs that it waits for."""
    counts: Mapping[str, int]

    @property
    def message(self) -> str:
        """The reasons in one line."""
        return "; ".join(self.reasons) or "ok"


class Inputs(NamedTuple):
    """All that arrived in one stretch of time, and the results that it has led to so far."""

    frames: Frames | None
    samples: Sequence[Checked]
    rows: Rows


class Supervisor:
    """One estimator with its watchdogs and its status."""

    def __init__(
        self,
        declaration: Declaration,
        config: Config,
        models: Models,
        health: Mapping[str, Health],
        fields: Mapping[str, tuple[str, ...]],
    ) -> None:
        """`fields` are those of the other estimators' outputs that it may take."""
        module, _, factory = declaration.estimator.partition(":")
        self.declaration = declaration
        self.parameters = config.parameters(declaration)
        create = getattr(importlib.import_module(module), factory)
        self._create = lambda parameters: create(parameters, models, **declaration.arguments)
        self.estimator: Estimator | BlockEstimator[Any] = self._create(self.parameters)
        self._sensors = {name: health[name] for name in declaration.inputs if name in health}
        self._upstream = [name for name in declaration.inputs if name not in health]
        self._fields = fields
        self._on_frames = any(name in BODY_INPUTS for name in self._sensors)
        cameras = any(kind_of(name) in (Kind.DEPTH, Kind.SKELETON) for name in self._sensors)
        shortest_s = FRAME_SILENCE_S if cameras or not self._sensors else STREAM_SILENCE_S
        outputs = declaration.outputs
        self.watchdogs = {o.topic: Watchdog(o, shortest_s) for o in outputs if o.continuous}
        self._problems, self._error = Timeline(""), Timeline(("", -math.inf))
        self._errors = 0
        self._newest = math.inf
        self._late: set[str] = set()
        self._now = 0.0
        self.pending = False
        """Whether its estimator may have results for `afterwards`."""

    def process(self, inputs: Inputs, until: float, offset: float | None) -> Rows:
        """Its results up to the steady time `until`. For `offset`, see `Watchdog.watch`."""
        estimator, rows = self.estimator, {}
        if isinstance(estimator, Estimator):
            rows = self._update(estimator, inputs, until)
        elif not self._on_frames:
            rows = self._guarded(until, estimator.process, inputs.rows, until)
        elif inputs.frames is not None:
            rows, self.pending = self._guarded(until, estimator.process, inputs.frames, until), True
        for topic, watchdog in self.watchdogs.items():
            if topic in rows or until > watchdog.deadline:
                rows[topic] = watchdog.watch(rows.get(topic, []), until, offset)
        return rows

    def afterwards(self) -> Rows:
        """The results that `process` left until its own had been sent."""
        self.pending = False
        if isinstance(self.estimator, BlockEstimator):
            return self._guarded(self._now, self.estimator.afterwards)
        rows: Rows = {}
        self._collect(rows, self._guarded(self._now, self.estimator.afterwards))
        return rows

    def retune(self, parameters: Any) -> None:
        """Change the parameters. If no estimator can be built with them, all stays as it was."""
        if not self.estimator.retune(parameters):
            self.estimator = self._create(parameters)
        self.parameters = parameters

    def _update(self, estimator: Estimator, inputs: Inputs, until: float) -> Rows:
        """Feed an estimator that goes sample by sample."""
        samples = [
            Checked(row[0], name, Values(row[1], self._fields[name], row[2:]))
            for name in self._upstream
            for row in inputs.rows.get(name, ())
        ]
        samples += [each for each in inputs.samples if each.name in self._sensors]
        rows: Rows = {}
        for now, name, sample, jumped, late in sorted(samples, key=itemgetter(0)):
            if self.pending:
                self._collect(rows, self._guarded(self._now, estimator.afterwards))
            if name in self._sensors:
                if jumped or sample.time - self._newest > _FORGET_S:
                    estimator.reset()
                    self._newest = sample.time
                elif sample.time > self._newest or self._newest == math.inf:
                    self._newest = sample.time
                (self._late.add if late else self._late.discard)(name)
            estimator.advance(now)
            self._collect(rows, self._guarded(now, estimator.update, name, sample))
            self._problems.set(now, estimator.problem)
            self.pending = True
        estimator.advance(until)
        return rows

    def _collect(self, rows: Rows, results: Sequence[Result]) -> None:
        """Keep the results, unless they rest on an old sample."""
        if self._late:
            alive = {n for n in self._late if self._is_heard(n, self._now, LONGEST_SILENCE_S)}
            self._late = alive
            if alive:
                return
        for topic, sample in results:
            values = sample.values if isinstance(sample, Values) else (sample,)
            rows.setdefault(topic, []).append((self._now, sample.time, *values))

    def _guarded(self, now: float, method: Any, *arguments: Any) -> Any:
        """What one of the estimator's methods returns, or nothing if it raises."""
        self._now = now
        try:
            return method(*arguments)
        except Exception as error:  # whatever a sample does, the node lives on
            if not self._errors:
                _log.debug("%s failed", self.declaration.name, exc_info=error)
            self._errors += 1
            self._error.set(now, (f"dropped a sample: {type(error).__name__}: {error}", now))
            self.estimator.reset()
            return {}

    def _is_heard(self, name: str, now: float, within_s: float) -> bool:
        return now - self._sensors[name].heard_at(now) < within_s

    @property
    def clock_offset(self) -> float:
        """What turns a steady time into one by the clock of its newest results."""
        return next((watchdog.offset for watchdog in self.watchdogs.values()), 0.0)

    def reasons(self, now: float) -> tuple[str, ...]:
        """What is wrong at a steady time within the last block, or after it."""
        return self._examine(now)[0]

    def status(self, now: float) -> Status:
        """The reasons with their level, and the counts so far."""
        reasons, missing, failed = self._examine(now)
        level = Level.ERROR if failed else Level.WARN if reasons else Level.OK
        sensors = self._sensors.values()
        counts = {
            "received": sum(sensor.received for sensor in sensors),
            "dropped": sum(sensor.dropped for sensor in sensors) + self._errors,
        }
        return Status(self.declaration.name, level, reasons, missing, counts)

    def _examine(self, now: float) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
        """The reasons, the missing inputs, and whether inputs came but answers have stopped."""
        expired = [timeout for w in self.watchdogs.values() if (timeout := w.expired.at(now))]
        timeout_s = min(expired, default=LONGEST_SILENCE_S)
        heard, alive, reasons = set(), set(), []
        for name, sensor in self._sensors.items():
            if sensor.received and (silent_s := now - sensor.heard_at(now)) < math.inf:
                heard.add(name)
                if silent_s < timeout_s:
                    alive.add(name)
                reasons += [f"{name}: {finding.text}" for finding in sensor.findings(now)]
        groups = self.declaration.needs_with(self.parameters)
        needed: Sequence[str] = ()
        if self._sensors and not any(map(alive.issuperset, groups)):
            needed = max(groups, key=lambda group: len(heard.intersection(group)), default=())
        missing = tuple(n for n in self._sensors if n not in alive and (n in needed or n in heard))
        if missing:
            reasons.append(f"no data on {', '.join(missing)}")
        error, raised = self._error.at(now)
        if now - raised < _SHOWN_S:
            reasons.append(error)
        problems = getattr(self.estimator, "problems", self._problems)
        if (problem := problems.at(now)) and (alive or not self._sensors):
            reasons.append(problem)
        if expired and not reasons:
            reasons.append("its inputs give no answer")
        return tuple(reasons), missing, bool(expired and heard)
