"""Estimators wired together. The live node, replay and `Stream` are thin drivers of this."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

from gait_perception.core.blocks import BODY_TOPICS, Block, Rows
from gait_perception.core.estimator import Declaration, Output
from gait_perception.core.samples import Received, Result, Sample, Unreadable, Values
from gait_perception.core.topics import INPUT_OF, carriers, fields_of
from gait_perception.runtime.availability import Availability, available_outputs
from gait_perception.runtime.models import Models
from gait_perception.runtime.supervisor import Inputs, Status, Supervisor
from gait_perception.sensors.rig import Rig
from gait_perception.settings.config import Config

TICK_S = 0.01
"""How often the live driver calls `tick`."""
_ALIVE_S = 1.0


class Pipeline:
    """Checks each sample once, and hands results straight to the estimators that take them.

    `process` takes a stretch of time of any length. `receive` and `tick` are the same for one live
    sample and for none. `now` and `until` are steady time in seconds; `clock` is the time that a
    stamp would show.
    """

    def __init__(self, declarations: Iterable[Declaration], config: Config, models: Models) -> None:
        self._config, self._models = config, dataclasses.replace(models, shared={})
        self.sensors = Rig(config)
        self.supervisors: list[Supervisor] = []
        self.outputs: dict[str, Output] = {}
        self.topics: list[str] = []
        """What a driver must supply: sensors, and the results of estimators elsewhere."""
        self.started = False
        self._fields: dict[str, tuple[str, ...]] = {}
        self._heard: set[str] = set()
        self._active: list[Supervisor] = []
        self.add(declarations)

    def add(self, declarations: Iterable[Declaration]) -> None:
        """Run these nodes too. One that joins after `start` is silent until its first result."""
        for declaration in declarations:
            arguments = self._config, self._models, self.sensors.health, self._fields
            self.supervisors.append(Supervisor(declaration, *arguments))
            self.outputs.update((output.topic, output) for output in declaration.outputs)
            self._fields.update((output.topic, output.fields) for output in declaration.outputs)
        inputs = dict.fromkeys(name for s in self.supervisors for name in s.declaration.inputs)
        self.topics = [t for name in inputs if name not in self.outputs for t in carriers(name)]
        self._order = _upstream_first(self.supervisors)
        self._heard.clear()

    def start(self, now: float, stamp: float) -> None:
        """Begin to wait for results, at a time when stamps show `stamp`."""
        self.started = True
        for supervisor in self.supervisors:
            for watchdog in supervisor.watchdogs.values():
                watchdog.start(now, stamp)

    def process(
        self,
        blocks: Mapping[str, Block],
        samples: Iterable[tuple[Received, float]],
        until: float,
        extras: bool = True,
    ) -> Rows:
        """Every result up to `until`, from the body's blocks and the other sensors' samples.

        Each sample comes with its steady time. Call `start` first. Without `extras`, the results
        that nobody waits for, such as features, are not computed.
        """
        checked = [each for sample, now in samples for each in self.sensors.admit(*sample, now)]
        frames = self.sensors.body.process(blocks) if blocks else None
        rows = self._run(self._order, Inputs(frames, checked, {}), until, None)
        for topic, later in self._afterwards().items() if extras else ():
            rows.setdefault(topic, []).extend(later)
        return rows

    def receive(self, topic: str, sample: Sample, now: float, clock: float) -> list[Result]:
        """What follows at once from one sample; send it, then call `afterwards`."""
        if not self.started:
            self.start(now, clock)
        if topic not in self._heard:
            self._hear(topic)
        if topic in BODY_TOPICS and not isinstance(sample, Unreadable):
            frames = self.sensors.body.receive(topic, sample, clock, now)
            if frames is None:
                return []
            inputs = Inputs(frames, (), {})
        elif topic in INPUT_OF:
            if not (checked := self.sensors.admit(topic, sample, clock, now)):
                return []
            inputs = Inputs(None, checked, {})
        elif isinstance(sample, Values) and _has_fields(sample, fields_of(topic)):
            self._fields[topic] = sample.names
            inputs = Inputs(None, (), {topic: [(now, sample.time, *sample.values)]})
        else:
            return []
        return self._results(self._run(self._active, inputs, now, clock - now))

    def afterwards(self, now: float) -> list[Result]:
        """The rest of what follows from the last sample: results that nobody is waiting for."""
        return self._results(self._afterwards())

    def tick(self, now: float, clock: float) -> list[Result]:
        """What is due because time has passed."""
        if not self.started:
            self.start(now, clock)
        return self._results(self._run(self._order, Inputs(None, (), {}), now, clock - now))

    def statuses(self, now: float) -> list[Status]:
        """Every node's health, at a time within the last stretch or after it."""
        return [supervisor.status(now) for supervisor in self.supervisors]

    def available_outputs(self, now: float) -> list[Availability]:
        """Which outputs the sensors that are alive and sound give, and what would add the rest."""
        health = self.sensors.health
        usable = [name for name in health if now - health[name].passed_at(now) < _ALIVE_S]
        nodes = [supervisor.declaration for supervisor in self.supervisors]
        return available_outputs(nodes, usable, self._config, self.sensors.usable_joints)

    def _hear(self, topic: str) -> None:
        """A live sample is run only through the estimators that have had any input."""
        self._heard.add(topic)
        names = {INPUT_OF.get(each, each) for each in self._heard}
        names |= {self._config.calibration.across(name) for name in names}
        self._active = []
        for supervisor in self._order:
            if not names.isdisjoint(supervisor.declaration.inputs):
                self._active.append(supervisor)
                names.update(output.topic for output in supervisor.declaration.outputs)

    @staticmethod
    def _run(
        supervisors: Sequence[Supervisor], inputs: Inputs, until: float, offset: float | None
    ) -> Rows:
        for supervisor in supervisors:
            inputs.rows.update(supervisor.process(inputs, until, offset))
        return inputs.rows

    def _afterwards(self) -> Rows:
        rows: Rows = {}
        for supervisor in self._order:
            if supervisor.pending:
                rows.update(supervisor.afterwards())
        return rows

    def _results(self, rows: Rows) -> list[Result]:
        """Rows as messages, the fused ones first: a controller waits for those."""
        results: list[Result] = []
        for topic in reversed(rows):
            if output := self.outputs.get(topic):
                results += map(output.result_of, rows[topic][-1 if output.continuous else 0 :])
        return results


def _upstream_first(supervisors: Sequence[Supervisor]) -> list[Supervisor]:
    makers = {o.topic: s for s in supervisors for o in s.declaration.outputs}
    needs = {s: [makers[n] for n in s.declaration.inputs if n in makers] for s in supervisors}
    return list(TopologicalSorter(needs).static_order())


def _has_fields(sample: Values, fields: tuple[str, ...]) -> bool:
    return sample.names[: len(fields)] == fields and len(sample.values) >= len(fields)
