"""Labelled strides from recordings: the thesis's four databases (its section 4.4)."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gait_perception.core.codes import Direction, Event, Mode
from gait_perception.core.config import Config
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Array
from gait_perception.core.series import Series
from gait_perception.mode.thesis.cascade import STAGES, STEADY, TRANSITION, TRANSITIONS, TURNS
from gait_perception.mode.thesis.signals import Signals, Window
from gait_perception.mode.thesis.strides import cutter_for
from gait_perception.recordings.replay import clean

FEWEST_STRIDES = 10


@dataclass(frozen=True)
class Examples:
    """One row for each stride."""

    features: Array
    labels: Array
    """A column of codes for each of STAGES; 0 where the stride is not in that database."""
    subjects: Array

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Array) -> "Examples":
        return Examples(self.features[rows], self.labels[rows], self.subjects[rows])

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        """All their rows."""
        return cls(
            np.concatenate([part.features for part in parts]),
            np.concatenate([part.labels for part in parts]),
            np.concatenate([part.subjects for part in parts]),
        )

    def label(self, stage: str) -> Array:
        """One stage's codes."""
        return self.labels[:, list(STAGES).index(stage)]


def extract(
    recording: Recording,
    signals: Signals,
    windows: Sequence[Window],
    height_m: float,
    config: Config,
) -> dict[Window, Examples]:
    """A recording's labelled strides under each window, cut as the live estimator cuts them."""
    truth = recording.truth()["locomotion_mode"]
    cutter = cutter_for(signals)
    landings: tuple[list[float], list[float]] = ([], [])
    found = []
    for name, sample in clean(recording, cutter.inputs, config):
        for tick in cutter.update(name, sample):
            for stride in tick.strides:
                if stride.event is Event.HEEL_STRIKE:
                    landings[stride.side].append(stride.end)
                if not stride.is_noise():
                    rows = {
                        w: stride.features(w, height_m) for w in windows if w.event is stride.event
                    }
                    found.append((stride.side, stride.event, stride.end, stride.duration_s, rows))
    table: dict[Window, list[Array]] = {window: [] for window in windows}
    labels: dict[Window, list[tuple[int, ...]]] = {window: [] for window in windows}
    for side, event, end, duration_s, rows in found:
        start, landing = end - duration_s, end
        if event is Event.TOE_OFF:  # it is labelled as the stride that it begins
            later = bisect_right(landings[side], end)
            if later == len(landings[side]) or landings[side][later] > end + duration_s:
                continue
            start, landing = end, landings[side][later]
        if codes := _label(truth, start, landing, duration_s):
            for window, row in rows.items():
                table[window].append(row)
                labels[window].append(codes)
    return {
        window: Examples(
            np.array(table[window], np.float32).reshape(-1, len(signals.features())),
            np.array(labels[window], int).reshape(-1, len(STAGES)),
            np.array([recording.subject] * len(table[window]), str),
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
    if not np.all(around > Mode.STANDING):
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
    return Examples(examples.features, labels, examples.subjects)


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
    return Examples(examples.features, labels, examples.subjects), rare
