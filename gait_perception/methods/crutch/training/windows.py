"""Training sequences for the two GRUs: windows of tracks, and their augmentation."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import Array
from gait_perception.learning.dataset import Dataset, Transform, sometimes
from gait_perception.methods.crutch.forecast import LONGEST_GAP_S
from gait_perception.methods.crutch.shaft import SIGNALS
from gait_perception.methods.crutch.training.tracks import Track

_APART_S = 100.0
"""The tracks lie on one time axis, with this much between them."""
_SIGNAL_PERIOD_S = 0.01
_PERIODS_S = 1 / 50, 0.21
_LAG_S = 0.04
_SHAKING = (0.06, 0.06, 0.2, 0.04)
"""Of each of the SIGNALS: a real crutch shakes more than a simulated one."""


class Window(NamedTuple):
    """Which frames of the `Tracks` make a sequence, and how they are to be played."""

    rows: Array
    periods_s: Array
    """The time from the frame before."""
    signal_rows: Array
    """The frames at which the crutch's own signals are read."""
    signal_lags_s: Array
    gains: Array = np.ones(len(SIGNALS))
    """On the SIGNALS; NaN for an absent sensor."""
    slowness: float = 1.0


class Batch(NamedTuple):
    """Arrays of (frames, windows, ...)."""

    inputs: Array
    periods_s: Array
    wearer: Array
    phases: Array
    """The true phase at each of the times asked for."""
    signals: Array
    """The crutch's signals at the first few of those times."""


def _slowed(window: Window, factor: float) -> Window:
    return window._replace(periods_s=window.periods_s * factor, slowness=window.slowness * factor)


def _change_pace(spread: float, window: Window, rng: Generator) -> Window:
    window = _slowed(window, np.exp(rng.normal(0, spread)))
    return window._replace(periods_s=np.clip(window.periods_s, *_PERIODS_S))


def _hurry(window: Window, _: Generator) -> Window:
    """As a fast camera sees a brisk walk."""
    return _slowed(window, 0.5)


def _lag_signals(window: Window, rng: Generator) -> Window:
    """A little early or late, as a hand is."""
    wave = np.sin(np.arange(len(window.rows)) * rng.uniform(0.05, 0.3) + rng.uniform(0, 7))
    return window._replace(signal_lags_s=wave * rng.normal(0, _LAG_S))


def _scale_signals(window: Window, rng: Generator) -> Window:
    return window._replace(gains=window.gains * rng.uniform(0.7, 1.3, len(SIGNALS)))


def _turn_imu(window: Window, rng: Generator) -> Window:
    return window._replace(gains=window.gains * (rng.uniform(-1, 0.5), 1, 1, 1))


def _drop_imu(window: Window, _: Generator) -> Window:
    return window._replace(gains=window.gains * (np.nan, np.nan, np.nan, 1))


def _drop_gauge(window: Window, _: Generator) -> Window:
    return window._replace(gains=window.gains * (1, 1, 1, np.nan))


class Tracks:
    """Many tracks in one table, from which windows are drawn."""

    def __init__(self, tracks: Sequence[Track], pace_spread: float) -> None:
        tracks = [track for track in tracks if len(track.time) > 1]
        self._pace_spread = pace_spread
        self._measures = np.concatenate([track.measures for track in tracks])
        self._wearer = np.concatenate([track.wearer for track in tracks])
        times, changes, phases, signals, places, wholes = [], [], [], [], [], []
        start_s, place, first = 0.0, 0, 0
        for track in tracks:
            since = track.time - track.time[0]
            times.append(start_s + since)
            truth_s = np.clip(track.truth.time - track.time[0], -1, since[-1] + _APART_S / 2)
            changes.append(start_s + np.append(-2, truth_s))
            phases.append(np.append(0, track.truth["phase"]))
            grid = np.arange(-0.3, since[-1] + 0.6, _SIGNAL_PERIOD_S)
            held = track.signals.held_at(track.time[0] + grid, 0.3)
            signals.append(held.values.astype(np.float32))
            places.append(place + (since + 0.3) / _SIGNAL_PERIOD_S)
            rows, periods_s = first + np.arange(len(since)), np.diff(since)
            wholes.append(Window(rows, np.append(np.median(periods_s), periods_s), rows, 0 * since))
            start_s, place, first = start_s + since[-1] + _APART_S, place + len(grid), rows[-1] + 1
        self._times, self._changes, self._phases, self._signals, self._places = map(
            np.concatenate, (times, changes, phases, signals, places)
        )
        self._lengths = [len(whole.rows) for whole in wholes]
        self._wholes = Dataset(wholes, self._lengths)

    def dataset(self, frames: int) -> Dataset[Window]:
        """Augmented windows of this length."""
        transforms: list[Transform[Window]] = [
            partial(self._cut, frames),
            partial(_change_pace, self._pace_spread),
            sometimes(0.1, _hurry),
            sometimes(0.15, self._swap_signals),
            _lag_signals,
            _scale_signals,
            sometimes(0.15, _turn_imu),
            sometimes(0.35, _drop_imu),
            sometimes(0.45, _drop_gauge),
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
        return Window(rows[:frames], periods_s[:frames], rows[:frames], np.zeros(frames))

    def _swap_signals(self, window: Window, rng: Generator) -> Window:
        """Another window's: a real wearer may handle the crutch as no simulated one does."""
        other = self._cut(len(window.rows), self._wholes.sample(rng, 1)[0], rng)
        return window._replace(signal_rows=other.rows)

    def batch(
        self, windows: Sequence[Window], rng: Generator, ahead_s: Array, signalled: int = 1
    ) -> Batch:
        """With the truth at these times after each frame, and signals at the first `signalled`.

        The first of the times must be 0.
        """
        *by_frame, gains, slowness = map(np.array, zip(*windows, strict=True))
        rows, periods_s, signal_rows, lags_s = (each.T for each in by_frame)
        periods_s[0] = LONGEST_GAP_S
        later_s = ahead_s / slowness[:, None]
        at = np.searchsorted(self._changes, self._times[rows, None] + later_s, "right") - 1
        steps = (later_s[:, :signalled] + lags_s[..., None]) / _SIGNAL_PERIOD_S
        places = (self._places[signal_rows, None] + steps + 0.5).astype(np.intp)
        signals = self._signals.take(places, axis=0, mode="clip") * gains[:, None]
        shaking = rng.exponential(_SHAKING, (len(windows), 1, len(SIGNALS)))
        signals += shaking * rng.uniform(-1.5, 1.5, signals.shape)
        inputs = np.concatenate([signals[:, :, 0], self._measures[rows]], -1, dtype=np.float32)
        return Batch(inputs, periods_s[..., None], self._wearer[rows], self._phases[at], signals)
