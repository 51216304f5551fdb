"""Replaying recordings into tables: the work of `replay`, and the start of `evaluate`."""

import csv
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from gait_perception import registry
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.estimator import Declaration
from gait_perception.core.files import atomic
from gait_perception.core.models import Models
from gait_perception.core.pipeline import Pipeline
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Values
from gait_perception.core.supervisor import Level, Status
from gait_perception.core.topics import INPUT_OF, carriers
from gait_perception.recordings import BagWriter, SeriesWriter
from gait_perception.recordings.replay import replay
from gait_perception.recordings.text import safe_cell

_MOST_WARNINGS = 8
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Replayed:
    """What a replay left behind."""

    tables: dict[str, Path]
    """The table of each topic."""
    warnings: list[str]


def nodes_for(recording: Recording, config: Config) -> list[Declaration]:
    """The nodes that can run on a recording. Raises InputError, naming what it lacks, if none."""
    if declarations := registry.runnable(recording.topics, config):
        return declarations
    where = getattr(recording, "path", recording.name)
    held = {INPUT_OF[topic] for topic in recording.topics}
    methods = [d for d in registry.declarations() if d not in registry.fusions()]
    options = [(d.name, group) for d in methods for group in d.needs_with(config.parameters(d))]
    name, group = max(options, key=lambda o: len(held.intersection(o[1])) / len(o[1]))
    if not held.intersection(group):
        raise InputError(
            f"{where}: holds no sensor that a method can run on; `gait-perception doctor` shows "
            "what it holds, and --remap renames topics"
        )
    lacking = ", ".join(carriers(each)[0] for each in group if each not in held)
    raise InputError(f"{where}: no method can run; '{name}' would also need {lacking}")


def check_replayable(recordings: Sequence[Recording], config: Config) -> None:
    """Refuse before any long work: a recording that nothing runs on, or two with one name."""
    for name, count in Counter(recording.name for recording in recordings).items():
        if count > 1:
            raise InputError(f"{name}: {count} recordings have this name, and would share a folder")
    for recording in recordings:
        nodes_for(recording, config)


def replay_into(
    folder: Path, recording: Recording, config: Config, models: Models, bag: bool = False
) -> Replayed:
    """Write a table for each topic, `diagnostics.csv`, and with `bag` also `outputs.mcap`."""
    pipeline = Pipeline(nodes_for(recording, config), config, models)
    topics = [topic for topic, output in pipeline.outputs.items() if output.sample is Values]
    warnings: dict[str, None] = {}
    fusions = {fusion.name for fusion in registry.fusions()}  # they only repeat their sources
    unheard = {topic: o.if_empty for topic, o in pipeline.outputs.items() if o.if_empty}
    with ExitStack() as stack:
        tables = stack.enter_context(SeriesWriter(folder))
        for topic in topics:
            tables.declare(topic, pipeline.outputs[topic].fields)
        bag_writer = stack.enter_context(BagWriter(folder / "outputs.mcap")) if bag else None
        partial = stack.enter_context(atomic(folder / "diagnostics.csv"))
        file = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
        diagnostics = csv.writer(file, lineterminator="\n")
        diagnostics.writerow(("time", "node", "level", "message"))

        def on_status(time: float, status: Status) -> None:
            diagnostics.writerow((time, status.node, int(status.level), safe_cell(status.message)))
            if status.level > Level.OK and status.node not in fusions:
                for reason in status.reasons[: _MOST_WARNINGS - len(warnings)]:
                    warnings[f"{status.node}: {reason}"] = None

        for result in replay(recording, pipeline, on_status):
            tables.write(result)
            unheard.pop(result.topic, None)
            if bag_writer:
                bag_writer.write(result.topic, result.sample, result.sample.time)
    warnings.update(dict.fromkeys(unheard.values()))
    for warning in warnings:
        _log.warning("%s: %s", recording.name, warning)
    return Replayed({t: folder / f"{t.replace('/', '_')}.csv" for t in topics}, list(warnings))
