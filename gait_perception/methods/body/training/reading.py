"""From recordings to labelled bouts, through the same checks and front end as a node's."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import PERIOD_S, Frames
from gait_perception.core.codes import Direction, Event, Mode, Phase
from gait_perception.core.samples import Array
from gait_perception.core.topics import PHASE_FIELDS, SIDES
from gait_perception.methods.body.training.bouts import CLASSES, Bout, split
from gait_perception.recordings.parallel import for_each
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import frames_of
from gait_perception.scoring.mode_metrics import codes
from gait_perception.settings.config import Config
from gait_perception.signals.foot_events import FootEvents
from gait_perception.signals.segments import IMUS, SENSORS, imus_of, only
from gait_perception.signals.series import Series

_NO_TRUTH = Series.of([], ())


class Labelled(NamedTuple):
    """One recording: its frames and truth to score on, and its bouts to learn from."""

    name: str
    subject: str
    frames: Frames
    phases: Series
    modes: Series
    bouts: list[Bout]

    def on_level_ground(self) -> "Labelled":
        """If it has no other mode than standing and level, its unlabelled frames are those too."""
        if any(bout.modes.max() > Mode.LEVEL for bout in self.bouts):
            return self
        return self._replace(bouts=[bout.on_level_ground() for bout in self.bouts])


def read_all(
    recordings: Sequence[Recording], config: Config, sensors: Collection[str] = SENSORS
) -> list[Labelled]:
    """On all cores, if there is enough to read."""
    return list(for_each(partial(read, config=config, sensors=sensors), recordings, "Reading"))


def read(
    recording: Recording, config: Config | None = None, sensors: Collection[str] = SENSORS
) -> Labelled:
    """As a device with no other sensors than these would have recorded it."""
    frames = frames_of(recording, config)
    frames = frames._replace(rows=only(frames.rows, sensors))
    return labelled(recording.name, recording.subject, frames, recording.truth())


def labelled(name: str, subject: str, frames: Frames, truth: Mapping[str, Series]) -> Labelled:
    """Without true phases, foot IMUs give labels, though not the exact times of events."""
    true_phases, true_modes = (truth.get(t, _NO_TRUTH) for t in ("gait_phase", "locomotion_mode"))
    held = true_phases.held_at(frames.time + PERIOD_S / 2)
    phases = np.column_stack([codes(held, field, len(Phase)) for field in PHASE_FIELDS[:2]])
    held = true_modes.held_at(frames.time)
    modes = codes(held, "mode", CLASSES)
    whole = Bout(
        name,
        subject,
        frames.rows,
        phases if phases.any() else _phases_by_feet(frames),
        modes,
        backward=codes(held, "direction", len(Direction)) == Direction.BACKWARD,
        true_phases=bool(phases.any()),
        true_modes=bool(modes.any()),
    )
    bouts = split(whole, frames.continues)
    return Labelled(name, subject, frames, true_phases, true_modes, bouts)


def _phases_by_feet(frames: Frames) -> Array:
    """Phases from the foot IMUs' events, each put back to when it happened."""
    phases = np.zeros((len(frames.time), len(SIDES)), int)
    for side, labels in zip(SIDES, phases.T, strict=True):
        readings = imus_of(frames.rows)[:, IMUS.index(f"imu/{side}_foot"), :6]
        foot = FootEvents()
        for index in np.flatnonzero(~np.isnan(readings[:, 0])).tolist():
            time = float(frames.time[index])
            change = foot.update(time, readings[index].tolist())
            if foot.stance >= 0:
                labels[index] = Phase.STANCE if foot.stance >= 0.5 else Phase.SWING
            if change is not None:
                since = max(index - int((time - change.time) / PERIOD_S), 0)
                landed = change.event is Event.HEEL_STRIKE
                labels[since : index + 1] = Phase.STANCE if landed else Phase.SWING
    phases[(phases == Phase.SWING).all(1)] = Phase.UNKNOWN  # one of the two feet is mistaken
    return phases
