"""Runs one estimator safely: it outlives errors, and says "unknown" when results stop."""

import importlib
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from gait_perception.core.config import Config
from gait_perception.core.estimator import Declaration, Estimator, Output
from gait_perception.core.intake.gate import CLOCK_JUMP_S, Gate
from gait_perception.core.models import Models
from gait_perception.core.samples import Result, Sample

LONGEST_SILENCE_S = 0.225
"""Outlasts a frame at 5 fps, yet with the driver's tick stays within the promised 0.25 s."""
_SHORTEST_SILENCE_S = 0.18
_UNKNOWN_PERIOD_S = 0.05
_FORGET_S = 1.0
_SHOWN_S = 1.0

_log = logging.getLogger(__name__)


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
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


class _Watchdog:
    """Knows when an output is overdue. A slow stream is given longer than a fast one."""

    def __init__(self, output: Output) -> None:
        self.output = output
        self.silent = False
        self._fed = self._due = math.nan
        self._period_s = LONGEST_SILENCE_S

    def feed(self, now: float) -> None:
        if now - self._fed < _FORGET_S:
            self._period_s = max(now - self._fed, 0.9 * self._period_s)
        self._fed, self.silent = now, False
        self._due = now + min(LONGEST_SILENCE_S, max(_SHORTEST_SILENCE_S, 2 * self._period_s))

    def barks(self, now: float) -> bool:
        if math.isnan(self._due):
            self._due = now + LONGEST_SILENCE_S
        if now < self._due:
            return False
        self._due = max(self._due + _UNKNOWN_PERIOD_S, now + _UNKNOWN_PERIOD_S / 2)
        self.silent = True
        return True


class Supervisor:
    """One estimator with its watchdogs and its status."""

    def __init__(
        self, declaration: Declaration, config: Config, models: Models, gates: Mapping[str, Gate]
    ) -> None:
        module, _, factory = declaration.estimator.partition(":")
        self.declaration = declaration
        self.parameters = config.parameters(declaration)
        self.estimator: Estimator = getattr(importlib.import_module(module), factory)(
            self.parameters, models, **declaration.arguments
        )
        self._gates = {name: gates[name] for name in declaration.inputs if name in gates}
        self._watchdogs = {o.topic: _Watchdog(o) for o in declaration.outputs if o.continuous}
        self._timed = type(self.estimator).advance is not Estimator.advance
        self._newest = math.inf
        self._errors = 0
        self._error, self._error_at = "", -math.inf

    def update(self, name: str, sample: Sample, now: float, late: bool = False) -> list[Result]:
        """Pass a sample on. A late one keeps the estimator's memory whole, but gives no answer."""
        try:
            if gate := self._gates.get(name):
                if gate.jumped or sample.time - self._newest > _FORGET_S:
                    self.estimator.reset()
                    self._newest = sample.time
                elif sample.time > self._newest or self._newest == math.inf:
                    self._newest = sample.time
            results = self.estimator.advance(now) if self._timed else []
            results += self.estimator.update(name, sample)
        except Exception as error:  # whatever a sample does, the node lives on
            return self._failed(error, now)
        return self._noted(results, now) if results and not late else []

    def tick(self, now: float, clock: float) -> list[Result]:
        """What is due with no new sample: above all "unknown", stamped with `clock`."""
        try:
            results = self._noted(self.estimator.advance(now), now)
        except Exception as error:
            results = self._failed(error, now)
        return results + [d.output.unknown(clock) for d in self._watchdogs.values() if d.barks(now)]

    def _noted(self, results: list[Result], now: float) -> list[Result]:
        for result in results:
            if watchdog := self._watchdogs.get(result.topic):
                watchdog.feed(now)
        return results

    def _failed(self, error: Exception, now: float) -> list[Result]:
        if not self._errors:
            _log.debug("%s failed", self.declaration.name, exc_info=error)
        self._errors += 1
        self._error, self._error_at = f"dropped a sample: {type(error).__name__}: {error}", now
        self.estimator.reset()
        return []

    def status(self, now: float) -> Status:
        """What is wrong now, and the counts so far."""
        gates = self._gates.values()
        silent = any(watchdog.silent for watchdog in self._watchdogs.values())
        patience_s = _SHORTEST_SILENCE_S if silent else LONGEST_SILENCE_S
        alive = {gate.name for gate in gates if now - gate.heard < patience_s}
        heard = {gate.name for gate in gates if gate.received}
        needed = max(
            self.declaration.needs_with(self.parameters),
            key=lambda group: (alive >= set(group), len(heard & set(group))),
            default=(),
        )
        missing = tuple(n for n in self._gates if n not in alive and (n in needed or n in heard))
        reasons = [fault for gate in gates if (fault := gate.fault(now))]
        if missing:
            reasons.append(f"no data on {', '.join(missing)}")
        reasons += self._clocks_apart([self._gates[name] for name in sorted(alive)])
        if now - self._error_at < _SHOWN_S:
            reasons.append(self._error)
        if self.estimator.problem and (alive or not gates):
            reasons.append(self.estimator.problem)
        if silent and not reasons:
            reasons.append("its inputs give no answer")
        level = Level.ERROR if silent and heard else Level.WARN if reasons else Level.OK
        counts = {
            "received": sum(gate.received for gate in gates),
            "dropped": sum(gate.dropped for gate in gates) + self._errors,
        }
        return Status(self.declaration.name, level, tuple(reasons), missing, counts)

    @staticmethod
    def _clocks_apart(gates: list[Gate]) -> list[str]:
        stamped = sorted((g.offset, g.name) for g in gates if math.isfinite(g.offset))
        if not stamped or stamped[-1][0] - stamped[0][0] <= CLOCK_JUMP_S:
            return []
        return [f"{stamped[0][1]} is stamped by a clock behind that of {stamped[-1][1]}"]
