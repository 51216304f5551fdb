"""Training sequences for the two GRUs: windows of tracks, and their augmentation."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import Array
from gait_perception.learning.dataset import Dataset, Transform, sometimes
from gait_perception.methods.crutch.forecast import LONGEST_GAP_S
from gait_perception.methods.crutch.training.tracks import Track

_APART_S = 100.0
"""The tracks lie on one time axis, with this much between them."""
_PERIODS_S = 1 / 50, 0.21


class Window(NamedTuple):
    """Which frames of the `Tracks` make a sequence, and how they are to be played."""

    rows: Array
    periods_s: Array
    """The time from the frame before."""
    slowness: float = 1.0


class Batch(NamedTuple):
    """Arrays of (frames, windows, ...)."""

    inputs: Array
    periods_s: Array
    wearer: Array
    phases: Array
    """The true phase at each of the times asked for."""


def _slowed(window: Window, factor: float) -> Window:
    return window._replace(periods_s=window.periods_s * factor, slowness=window.slowness * factor)


def _change_pace(spread: float, window: Window, rng: Generator) -> Window:
    window = _slowed(window, np.exp(rng.normal(0, spread)))
    return window._replace(periods_s=np.clip(window.periods_s, *_PERIODS_S))


def _hurry(window: Window, _: Generator) -> Window:
    """As a fast camera sees a brisk walk."""
    return _slowed(window, 0.5)


class Tracks:
    """Many tracks in one table, from which windows are drawn."""

    def __init__(self, tracks: Sequence[Track], pace_spread: float) -> None:
        tracks = [track for track in tracks if len(track.time) > 1]
        self._pace_spread = pace_spread
        self._measures = np.concatenate([track.measures for track in tracks])
        self._wearer = np.concatenate([track.wearer for track in tracks])
        times, changes, phases, wholes = [], [], [], []
        start_s, first = 0.0, 0
        for track in tracks:
            since = track.time - track.time[0]
            times.append(start_s + since)
            truth_s = np.clip(track.truth.time - track.time[0], -1, since[-1] + _APART_S / 2)
            changes.append(start_s + np.append(-2, truth_s))
            phases.append(np.append(0, track.truth["phase"]))
            rows, periods_s = first + np.arange(len(since)), np.diff(since)
            wholes.append(Window(rows, np.append(np.median(periods_s), periods_s)))
            start_s, first = start_s + since[-1] + _APART_S, rows[-1] + 1
        self._times, self._changes, self._phases = map(np.concatenate, (times, changes, phases))
        self._lengths = [len(whole.rows) for whole in wholes]
        self._wholes = Dataset(wholes, self._lengths)

    def dataset(self, frames: int) -> Dataset[Window]:
        """Augmented windows of this length."""
        transforms: list[Transform[Window]] = [
            partial(self._cut, frames),
            partial(_change_pace, self._pace_spread),
            sometimes(0.1, _hurry),
        ]
        return Dataset(self._wholes.clips, self._lengths, transforms)

    def _cut(self, frames: int, whole: Window, rng: Generator) -> Window:
        """A random stretch, at times of every second or third frame, that may span tracks."""
        every = 1 + np.searchsorted((0.85, 0.96), rng.random())
        rows, periods_s = np.empty(0, int), np.empty(0)
        while len(rows) < frames:
            length, usual_s = len(whole.rows), whole.periods_s[0]
            start = rng.integers(max(length - frames, length // 4) + 1)
            part = whole.rows[start :: every if every * usual_s < _PERIODS_S[1] else 1][:frames]
            rows = np.append(rows, part)
            periods_s = np.concatenate([periods_s, [usual_s], np.diff(self._times[part])])
            (whole,) = self._wholes.sample(rng, 1)
        return Window(rows[:frames], periods_s[:frames])

    def batch(self, windows: Sequence[Window], ahead_s: Array) -> Batch:
        """With the truth at these times after each frame."""
        *by_frame, slowness = map(np.array, zip(*windows, strict=True))
        rows, periods_s = (each.T for each in by_frame)
        periods_s[0] = LONGEST_GAP_S
        later_s = ahead_s / slowness[:, None]
        at = np.searchsorted(self._changes, self._times[rows, None] + later_s, "right") - 1
        return Batch(
            self._measures[rows], periods_s[..., None], self._wearer[rows], self._phases[at]
        )
