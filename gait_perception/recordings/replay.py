"""The replay driver: a recording through the same pipeline that runs live, with no ROS."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from gait_perception.core.blocks import BODY_TOPICS, Frames, Rows, frames_for
from gait_perception.core.estimator import Declaration
from gait_perception.core.samples import Received, Result, Sample, Values
from gait_perception.core.topics import carriers
from gait_perception.recordings.recording import Recording, Source
from gait_perception.recordings.stretches import SteadyClock, Stretch, stretches
from gait_perception.runtime.models import Models
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.runtime.supervisor import Status
from gait_perception.sensors.body import BodySensors
from gait_perception.sensors.rig import Rig
from gait_perception.settings.config import Config
from gait_perception.signals.segments import COLUMNS
from gait_perception.signals.series import Series

_STATUS_PERIOD_S = 0.2


def steadily(stream: Iterable[Received]) -> Iterator[tuple[Received, float]]:
    """Each sample with a time that starts at 0 and never falls, whatever the clock did."""
    clock = SteadyClock()
    return ((received, clock.at(received.arrival)) for received in stream)


def replay(
    recording: Source,
    pipeline: Pipeline,
    on_status: Callable[[float, Status], None] | None = None,
    clock: SteadyClock | None = None,
) -> Iterator[Rows]:
    """The results as a subscriber would have received them, a stretch of time at once.

    `on_status` hears each change of a node's health, with its time by the results' clock. With the
    `clock` of an earlier replay through this pipeline, the recording continues that one.
    """
    statuses = _Statuses(pipeline, on_status) if on_status else None
    end = None
    for stretch in stretches(recording, recording.topics.intersection(pipeline.topics), clock):
        if not pipeline.started:
            stretch, stamp = _first_stamp(stretch)
            pipeline.start(0.0, stamp)
        end = stretch.end
        yield pipeline.process(stretch.blocks, stretch.others, end)
        if statuses:
            statuses.report_until(end)
    if statuses and end is not None:
        statuses.report(end)


def tables(pipeline: Pipeline, rows: Rows) -> Iterator[tuple[str, Series]]:
    """The named values among some results, by topic."""
    for topic, own in rows.items():
        if own and (output := pipeline.outputs[topic]).sample is Values:
            table = np.fromiter(chain.from_iterable(own), float).reshape(len(own), -1)
            yield topic, Series(table[:, 1], output.fields, table[:, 2:])


def messages(pipeline: Pipeline, rows: Rows) -> Iterator[Result]:
    """Some results one by one, in the order in which they came."""
    timed = [(row[0], topic, row) for topic, own in rows.items() for row in own]
    timed.sort(key=itemgetter(0))
    return (pipeline.outputs[topic].result_of(row) for _, topic, row in timed)


def _first_stamp(stretch: Stretch) -> tuple[Stretch, float]:
    """What the sensors' clock shows at the start, which need not be the recorder's."""
    others = iter(stretch.others)
    peeked = [first] if (first := next(others, None)) else []
    starts = [(now, each.sample.time, each.arrival) for each, now in peeked]
    starts += [(b.steady[0], b.time[0], b.arrival[0]) for b in stretch.blocks.values()]
    _, stamp, arrival = min(starts)
    stamp = stamp if stamp and math.isfinite(stamp) else arrival
    return stretch._replace(others=chain(peeked, others)), float(stamp)


class _Statuses:
    """Looks at every node's health five times a second, and tells of each change."""

    def __init__(self, pipeline: Pipeline, on_status: Callable[[float, Status], None]) -> None:
        self._pipeline, self._on_status = pipeline, on_status
        self._told: list[tuple[str, ...]] = [() for _ in pipeline.supervisors]
        self._looks = 0

    def report_until(self, end: float) -> None:
        while (now := (self._looks + 1) * _STATUS_PERIOD_S) < end:
            self._looks += 1
            self.report(now)

    def report(self, now: float) -> None:
        for index, supervisor in enumerate(self._pipeline.supervisors):
            if (reasons := supervisor.reasons(now)) != self._told[index]:
                self._told[index] = reasons
                self._on_status(now + supervisor.clock_offset, supervisor.status(now))


def collect(
    recording: Recording,
    declarations: Iterable[Declaration],
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    models: Models | None = None,
    config: Config | None = None,
) -> dict[str, Series]:
    """The named values that these nodes publish for a recording. `parameters` is by node name."""
    config = (config or Config()).overridden(parameters or {})
    pipeline = Pipeline(declarations, config, models or Models())
    return joined(pipeline, replay(recording, pipeline))


def joined(pipeline: Pipeline, stretched: Iterable[Rows]) -> dict[str, Series]:
    """The named values of a whole replay, by topic."""
    outputs = [output for output in pipeline.outputs.values() if output.sample is Values]
    parts: dict[str, list[Series]] = {output.topic: [] for output in outputs}
    for rows in stretched:
        for topic, series in tables(pipeline, rows):
            parts[topic].append(series)
    return {output.topic: Series.joined(parts[output.topic], output.fields) for output in outputs}


def frames_of(recording: Recording, config: Config | None = None) -> Frames:
    """All the frames that the body's estimators would be given."""
    sensors = BodySensors(config or Config())
    blocks = (
        sensors.process(s.blocks) for s in stretches(recording, recording.topics & BODY_TOPICS)
    )
    found = [frames for frames in blocks if frames is not None] or [
        frames_for(np.empty((0, len(COLUMNS))))
    ]
    return Frames(*map(np.concatenate, zip(*found, strict=True)))


def clean(
    recording: Recording, inputs: Collection[str], config: Config | None = None
) -> Iterator[tuple[str, Sample]]:
    """The checked samples of these inputs: cameras, crutches and trackers. See `frames_of`."""
    rig = Rig(config or Config())
    topics = recording.topics.intersection(t for name in inputs for t in carriers(name))
    for received, now in steadily(recording.stream(topics - BODY_TOPICS)):
        yield from ((each.name, each.sample) for each in rig.admit(*received, now))
