"""Replaying recordings into tables: the work of `replay`, and the start of `evaluate`."""

import csv
import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from gait_perception.core.errors import InputError
from gait_perception.core.estimator import Declaration
from gait_perception.core.samples import Values
from gait_perception.core.topics import INPUT_OF, SIDES
from gait_perception.methods import registry
from gait_perception.recordings import BagWriter, SeriesWriter
from gait_perception.recordings.parallel import for_each
from gait_perception.recordings.recording import Recording, named
from gait_perception.recordings.replay import messages, replay, tables
from gait_perception.recordings.text import safe_cell
from gait_perception.runtime.availability import Availability, available_outputs
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.runtime.supervisor import Level, Status
from gait_perception.settings.config import Config
from gait_perception.settings.files import atomic, remove_partial
from gait_perception.signals.series import Series

T = TypeVar("T")

_MOST_WARNINGS = 8
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Replayed:
    """What a replay left behind."""

    outputs: dict[str, Series]
    """Each topic's results, if they were to be kept."""
    warnings: list[str]


def nodes_for(recording: Recording, config: Config) -> list[Declaration]:
    """The nodes that can run on a recording. Raises InputError, naming what it lacks, if none."""
    if declarations := registry.runnable(recording.topics, config):
        return declarations
    where = getattr(recording, "path", recording.name)
    if not recording.topics:
        raise InputError(
            f"{where}: holds no sensor that a method can run on; `gait-perception doctor` shows "
            "what it holds, and --remap renames topics"
        )
    phase = outputs_of(recording, config)[0]
    raise InputError(f"{where}: no method can run; {phase.name} {phase.how}")


def outputs_of(recording: Recording, config: Config) -> list[Availability]:
    """The outputs that a recording's sensors give, and what would add the others."""
    sensors = {INPUT_OF[topic] for topic in recording.topics}
    return available_outputs(registry.declarations(), sensors, config)


def check_replayable(recordings: Sequence[Recording], config: Config) -> None:
    """Refuse before any long work: a recording that nothing runs on, or two with one name."""
    for name, count in Counter(recording.name for recording in recordings).items():
        if count > 1:
            raise InputError(f"{name}: {count} recordings have this name, and would share a folder")
    for recording in recordings:
        nodes_for(recording, config)


def announce(recordings: Sequence[Recording], config: Config) -> None:
    """Print what will come of each set of sensors, and warn if no phase will."""
    alike: dict[tuple[Availability, ...], list[Recording]] = {}
    for recording in recordings:
        alike.setdefault(tuple(outputs_of(recording, config)), []).append(recording)
    for available, group in alike.items():
        print(f"{named(group)}:")
        for output in available:
            print(f"  {output.name:24} {output.how}")
        if not any(output.leg and output.nodes for output in available):
            _log.warning("%s: these sensors give no gait phase", named(group))


def replay_into(
    folder: Path,
    recording: Recording,
    config: Config,
    models: Models,
    bag: bool = False,
    keep: bool = False,
) -> Replayed:
    """Write a table for each topic, `diagnostics.csv`, and with `bag` also `outputs.mcap`.

    With `keep` the results are also returned, so memory grows with the recording.
    """
    pipeline = Pipeline(nodes_for(recording, config), config, models)
    topics = [topic for topic, output in pipeline.outputs.items() if output.sample is Values]
    warnings: dict[str, None] = {}
    fusions = {fusion.name for fusion in registry.fusions()}  # they only repeat their sources
    unheard = {topic: o.if_empty for topic, o in pipeline.outputs.items() if o.if_empty}
    legs_known: set[str] = set()
    kept: dict[str, list[Series]] = {topic: [] for topic in topics if keep}
    with ExitStack() as stack:
        writer = stack.enter_context(SeriesWriter(folder))
        for topic in topics:
            writer.declare(topic, pipeline.outputs[topic].fields)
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

        for rows in replay(recording, pipeline, on_status):
            for topic, series in tables(pipeline, rows):
                writer.write(topic, series)
                unheard.pop(topic, None)
                if keep:
                    kept[topic].append(series)
                if topic == "gait_phase":
                    legs_known.update(side for side in SIDES if series[f"{side}/phase"].any())
            if bag_writer:
                for topic, sample in messages(pipeline, rows):
                    bag_writer.write(topic, sample, sample.time)
    warnings.update(dict.fromkeys(unheard.values()))
    warnings.update(dict.fromkeys(_no_phase(outputs_of(recording, config), legs_known)))
    for warning in warnings:
        _log.warning("%s: %s", recording.name, warning)
    outputs = {t: Series.joined(parts, pipeline.outputs[t].fields) for t, parts in kept.items()}
    return Replayed(outputs, list(warnings))


def replay_each(
    work: Callable[[Recording], T],
    recordings: Sequence[Recording],
    out: Path,
    description: str,
    jobs: int,
) -> list[T]:
    """`for_each`, for work that writes each recording's folder in `out`."""
    try:
        return list(for_each(work, recordings, description, jobs))
    finally:  # an error or Ctrl-C kills the other workers, which then cannot clean up
        for recording in recordings:
            remove_partial(out / recording.name)


def _no_phase(available: Sequence[Availability], legs_known: Collection[str]) -> Iterator[str]:
    """A warning for each leg whose phase was promised and never came."""
    for output in available:
        if output.leg and output.nodes and output.leg not in legs_known:
            yield f"no phase for the {output.leg} leg at any time; diagnostics.csv says why"
