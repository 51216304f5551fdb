"""Labelled strides from recordings: the thesis's four databases (its section 4.4)."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.codes import MOVING, Direction, Event, Mode
from gait_perception.core.samples import Array
from gait_perception.methods.body.paper.thesis.cascade import (
    STAGES,
    STEADY,
    TRANSITION,
    TRANSITIONS,
    TURNS,
)
from gait_perception.methods.body.paper.thesis.signals import Signals, Window
from gait_perception.methods.body.paper.thesis.strides import cutter_for
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import frames_of
from gait_perception.scoring.mode_metrics import changes
from gait_perception.settings.config import Config
from gait_perception.signals.series import Series

FEWEST_STRIDES = 10


@dataclass(frozen=True)
class Examples:
    """One row for each stride."""

    features: Array
    labels: Array
    """A column of codes for each of STAGES; 0 where the stride is not in that database."""
    subjects: Array
    steps_from_change: Array
    """From the stride's landing to the nearest change between moving modes; negative before it."""

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        """All their rows."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def label(self, stage: str) -> Array:
        """One stage's codes."""
        return self.labels[:, list(STAGES).index(stage)]


def extract(
    recording: Recording,
    signals: Signals,
    windows: Sequence[Window],
    height_m: float,
    config: Config,
    lead_steps: float = 0.0,
) -> dict[Window, Examples]:
    """A recording's labelled strides under each window, cut as the live estimator cuts them.

    Its labels change `lead_steps` before the first landing on the new ground.
    """
    truth = recording.truth()["locomotion_mode"]
    cutter = cutter_for(signals)
    landings: tuple[list[float], list[float]] = ([], [])
    found = []
    for tick in cutter.ticks(frames_of(recording, config)):
        for stride in tick.strides:
            if stride.event is Event.HEEL_STRIKE:
                landings[stride.side].append(stride.end)
            if not stride.is_noise():
                rows = {w: stride.features(w, height_m) for w in windows if w.event is stride.event}
                found.append((stride.side, stride.event, stride.end, stride.duration_s, rows))
    table: dict[Window, list[Array]] = {window: [] for window in windows}
    labels: dict[Window, list[tuple[int, ...]]] = {window: [] for window in windows}
    offsets: dict[Window, list[float]] = {window: [] for window in windows}
    edges = [c.time for c in changes(truth.time, truth["mode"]) if {c.old, c.new} <= MOVING]
    for side, event, end, duration_s, rows in found:
        start, landing = end - duration_s, end
        if event is Event.TOE_OFF:  # it is labelled as the stride that it begins
            later = bisect_right(landings[side], end)
            if later == len(landings[side]) or landings[side][later] > end + duration_s:
                continue
            start, landing = end, landings[side][later]
        if codes := _label(truth, start, landing - lead_steps * duration_s / 2, duration_s):
            for window, row in rows.items():
                table[window].append(row)
                labels[window].append(codes)
                nearest_s = min((landing - edge for edge in edges), key=abs, default=math.inf)
                offsets[window].append(2 * nearest_s / duration_s)
    return {
        window: Examples(
            np.array(table[window], np.float32).reshape(-1, len(signals.features())),
            np.array(labels[window], int).reshape(-1, len(STAGES)),
            np.array([recording.subject] * len(table[window]), str),
            np.array(offsets[window], float),
        )
        for window in windows
    }


def _label(
    truth: Series, start: float, landing: float, duration_s: float
) -> tuple[int, ...] | None:
    """A stride is a transition if the mode changes within half a step of its landing.

    Without any direction labels, all walking counts as forward.
    """
    around = truth.held_at(landing + duration_s * np.linspace(-0.25, 0.25, 11))["mode"]
    if not MOVING.issuperset(around.tolist()):
        return None
    direction = int(Direction.FORWARD)
    if "direction" in truth.names and np.any(truth["direction"] > 0):
        during = truth.held_at(start + duration_s * np.linspace(0, 1, 21))["direction"]
        direction = int(np.bincount(np.nan_to_num(during).astype(int).clip(0)).argmax())
    if direction not in STAGES["direction"]:
        return None
    change = (Mode.LEVEL, Mode.OBSTACLE) if Mode.OBSTACLE in around[5:] else (around[0], around[-1])
    if direction == Direction.FORWARD and change in TRANSITIONS:
        return direction, TRANSITION, 0, TRANSITIONS.index(change) + 1
    if direction == Direction.FORWARD and change[0] == change[1] in STAGES["steady_type"]:
        return direction, STEADY, int(change[0]), 0
    return direction, 0, 0, 0


def without_turns(examples: Examples) -> Examples:
    """For sensors that cannot see a turn, to which it is forward walking."""
    labels = examples.labels.copy()
    labels[np.isin(labels[:, 0], TURNS), 0] = Direction.FORWARD
    return replace(examples, labels=labels)


def without_rare(examples: Examples) -> tuple[Examples, Mapping[str, str]]:
    """Unlabel the classes with too few strides or subjects; say how many each of those has."""
    labels, rare = examples.labels.copy(), {}
    for column, names in zip(labels.T, STAGES.values(), strict=True):
        for code, name in names.items():
            rows = column == code
            count, subjects = int(rows.sum()), len(set(examples.subjects[rows]))
            if count and (count < FEWEST_STRIDES or subjects < 2):
                column[rows] = 0
                rare[name] = f"{count} stride{'s' * (count > 1)} of {subjects} subject" + "s" * (
                    subjects > 1
                )
    return replace(examples, labels=labels), rare
