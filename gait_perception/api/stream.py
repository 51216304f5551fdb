"""Running the estimators with no ROS and no files: in a control loop, or on whole arrays.

NumPy and the estimators are imported on first use, so that a controller which only subscribes
does without them.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from gait_perception.api.readers import GaitEvent, GaitPhase, LocomotionMode, Terrain
from gait_perception.core.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from gait_perception.core.blocks import Row, Rows


class Stream:
    """The estimators for a control loop. It gives what `replay` gives for the same rows.

    Each method starts when its inputs first appear, so that `update` also loads its model.

    Args:
        parameters: By node name, as in `{"exo": {"method": "narx"}}`.
        models: A folder from `gait-perception train`.
        config: A config file, which `parameters` override.

    Raises:
        InputError: A column, parameter, model or file is wrong; the message says which.
    """

    def __init__(
        self,
        *,
        parameters: Mapping[str, Mapping[str, Any]] | None = None,
        models: str | Path | None = None,
        config: str | Path | None = None,
    ) -> None:
        from gait_perception.methods import registry
        from gait_perception.recordings.rows import RowReader
        from gait_perception.recordings.stretches import SteadyClock
        from gait_perception.runtime.models import Models
        from gait_perception.runtime.pipeline import Pipeline
        from gait_perception.settings.config import Config

        known = {declaration.name: declaration for declaration in registry.declarations()}
        for name in set(parameters or {}).difference(known):
            raise InputError(f"parameters: unknown node '{name}': {did_you_mean(name, known)}")
        settings = Config.load(Path(config), known.values()) if config else Config()
        self._config = settings.overridden(parameters or {})
        for declaration in known.values():
            self._config.parameters(declaration)
        self._pipeline = Pipeline((), self._config, Models(Path(models) if models else None))
        self._reader, self._clock = RowReader(), SteadyClock()
        self._topics: frozenset[str] = frozenset()
        self._newest: dict[str, Row] = {}
        self._events: list[Row] = []
        self._now = 0.0

    def update(self, time: float, row: "Mapping[str, float | ArrayLike]") -> None:
        """Take one row of a table: its time in seconds, and values by the names of its columns.

        A column that is left out, or NaN, is no sample. Call it with an empty row when no sensor
        has news, so that the answers turn unknown if that lasts.
        """
        if not math.isfinite(time):
            raise InputError(f"columns: the time must be in seconds, not {time}")
        self._now = now = self._clock.at(time)
        blocks, samples = self._reader.read(time, now, row)
        if self._reader.topics is not self._topics:
            self._run_what_can(self._reader.topics)
            self._topics = self._reader.topics
        if not self._pipeline.started:
            self._pipeline.start(now, time)
        self._events = []
        self._keep(self._pipeline.process(blocks, samples, now, extras=False))

    def extend(self, columns: "Mapping[str, ArrayLike]") -> "dict[str, dict[str, NDArray[Any]]]":
        """Take many rows at once, as `estimate` does, and return what it returns for them."""
        from gait_perception.evaluation.replaying import nodes_for
        from gait_perception.recordings.arrays import ArrayRecording
        from gait_perception.recordings.replay import joined, replay

        recording = ArrayRecording(columns)
        if not self._pipeline.supervisors:
            nodes_for(recording, self._config)
        self._run_what_can(recording.topics)
        self._events = []

        def kept() -> "Iterator[Rows]":
            for rows in replay(recording, self._pipeline, clock=self._clock):
                self._keep(rows)
                yield rows

        outputs = joined(self._pipeline, kept())
        self._now = self._clock.now
        return {
            topic: {"time": series.time, **{name: series[name] for name in series.names}}
            for topic, series in outputs.items()
        }

    @property
    def gait_phase(self) -> GaitPhase:
        """The newest /gait_phase."""
        return GaitPhase.from_message(self._message("gait_phase"))

    @property
    def locomotion_mode(self) -> LocomotionMode:
        """The newest /locomotion_mode."""
        return LocomotionMode.from_message(self._message("locomotion_mode"))

    @property
    def terrain(self) -> Terrain:
        """The newest /terrain."""
        return Terrain.from_message(self._message("terrain"))

    @property
    def gait_events(self) -> list[GaitEvent]:
        """The events of the last `update` or `extend`."""
        messages = (self._message("gait_events", row) for row in self._events)
        return [event for event in map(GaitEvent.from_message, messages) if event]

    @property
    def problems(self) -> list[str]:
        """What /diagnostics would say is wrong now, each with its node's name."""
        statuses = self._pipeline.statuses(self._now)
        return [f"{status.node}: {reason}" for status in statuses for reason in status.reasons]

    def _run_what_can(self, topics: Collection[str]) -> None:
        from gait_perception.methods import registry

        running = {supervisor.declaration.name for supervisor in self._pipeline.supervisors}
        runnable = registry.runnable(topics, self._config)
        self._pipeline.add(node for node in runnable if node.name not in running)

    def _keep(self, rows: "Rows") -> None:
        for topic, own in rows.items():
            if own:
                self._newest[topic] = own[-1]
        self._events += rows.get("gait_events", ())

    def _message(self, topic: str, row: "Row | None" = None) -> SimpleNamespace:
        if row := row or self._newest.get(topic):
            return SimpleNamespace(name=self._pipeline.outputs[topic].fields, position=row[2:])
        return SimpleNamespace(name=(), position=())


def estimate(
    columns: "Mapping[str, ArrayLike]",
    *,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    models: str | Path | None = None,
    config: str | Path | None = None,
) -> "dict[str, dict[str, NDArray[Any]]]":
    """Run every method whose inputs are given, causally, exactly as `replay` does.

    Args:
        columns: `time` in seconds, and arrays of that length named as a table's columns, such as
            `imu/trunk/gx`; NaN is no sample. A camera is `waist/depth` or `crutch/SIDE/depth`, of
            shape (time, height, width) in metres, with (fx, fy, cx, cy) as `.../depth/intrinsics`.
        parameters: By node name, as in `{"exo": {"method": "narx"}}`.
        models: A folder from `gait-perception train`.
        config: A config file, which `parameters` override.

    Returns:
        For each output topic, such as `gait_phase`, its `time` and its fields.

    Raises:
        InputError: A column, parameter, model or file is wrong; the message says which.
    """
    return Stream(parameters=parameters, models=models, config=config).extend(columns)
