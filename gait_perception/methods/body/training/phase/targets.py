"""What the network should answer at each frame of a walk that is played at any pace."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from gait_perception.core.codes import Event, Phase
from gait_perception.core.samples import Array
from gait_perception.methods.body.phase.features import (
    COSINE,
    LATEST_S,
    NOISE,
    OUTPUTS,
    PERIOD_S,
    SINE,
    SOONEST_S,
    STANCE,
    TO_LAND,
    TO_LIFT,
)
from gait_perception.methods.body.training.phase.examples import Walk
from gait_perception.methods.body.training.phase.pacing import Playback
from gait_perception.scoring.phase_metrics import changes, runs_of, strides_of, walking_mask

EVENTS = (Event.TOE_OFF, Event.HEEL_STRIKE)
_DOUBT_FRAMES = 7
"""How far an event may lie from where another laboratory's labels would put it."""
_OVERDUE_FRAMES = 8
"""For this long after an event, the time to it is still taught, as zero."""
_RESTLESS_FRAMES = 40
"""So near to a step, standing is not still."""


class Targets(NamedTuple):
    """Both are (frames, `OUTPUTS`). A weight of 0 teaches nothing."""

    values: Array
    weights: Array


class Landmarks:
    """Where a walk's events lie, as seen from each frame. Arrays are (frames, legs, ...)."""

    def __init__(self, walk: Walk) -> None:
        self.phases = walk.phases
        self.walking = walking_mask(walk.truth)
        self.double = (walk.phases == Phase.STANCE).all(1)
        self.standing = minimum_filter1d(~self.walking & self.double, 2 * _RESTLESS_FRAMES)
        count = len(self.phases)
        self.ends = np.full((count, 2, 4), np.nan)
        """The frames of the coming toe-off and heel strike, and of the stride's start and end."""
        self.near = np.zeros((count, 2, len(EVENTS)), bool)
        self.swing = np.full((count, 2), 9.0, np.float32)
        """How far the nearest swing has gone: below 0 before it, and above 1 after."""
        for leg, phase in enumerate(walk.phases.T):
            self._mark_events(leg, phase)
            self._mark_swings(leg, phase)
            for start, end in strides_of(walk.truth.time, phase, self.walking):
                self.ends[start:end, leg, 2:] = start - 0.5, end - 0.5

    def _mark_events(self, leg: int, phase: Array) -> None:
        for kind, (event, before) in enumerate(
            zip(EVENTS, (Phase.STANCE, Phase.SWING), strict=True)
        ):
            frames = changes(phase, event)
            self.near[frames, leg, kind] = True
            for start, end in runs_of(phase == before):
                if end in frames:
                    self.ends[start : end + _OVERDUE_FRAMES, leg, kind] = end - 0.5
        self.near[:, leg] = maximum_filter1d(self.near[:, leg], 2 * _DOUBT_FRAMES, axis=0)

    def _mark_swings(self, leg: int, phase: Array) -> None:
        for start, end in runs_of(phase == Phase.SWING):
            if start and end < len(phase) and phase[start - 1] == phase[end] == Phase.STANCE:
                around = np.arange(max(2 * start - end, 0), min(2 * end - start, len(phase)))
                progress, known = (around - start) / (end - start), self.swing[around, leg]
                nearer = np.abs(progress - 0.5) < np.abs(known - 0.5)
                self.swing[around, leg] = np.where(nearer, progress, known)

    def timed(self, event: Event) -> bool:
        """Whether the labels say when this kind of event happens."""
        return bool(self.near[..., EVENTS.index(event)].any())

    def targets(self, playback: Playback, trust: Array) -> Targets:
        """`trust` is the weight of the labels near each of `EVENTS`."""
        frames = np.rint(playback.position).astype(int)
        phases, standing = self.phases[frames], self.standing[frames, None]
        values, weights = np.zeros((2, len(frames), OUTPUTS), np.float32)
        values[:, STANCE] = phases == Phase.STANCE
        near = self.near[frames]
        doubt = np.minimum(*(np.where(near[..., kind], trust[kind], 1) for kind in (0, 1)))
        weights[:, STANCE] = (phases > 0) * doubt
        weights[:, NOISE] = 1

        ahead = (
            playback.steps_at(self.ends[frames]) - np.arange(len(frames))[:, None, None]
        ) * PERIOD_S
        ahead[(standing[:, 0] | (playback.pace < 0.02)) & self.double[frames], :, 0] = LATEST_S
        for kind, head in enumerate((TO_LIFT, TO_LAND)):
            known = np.isfinite(ahead[..., kind])
            soon = np.log(np.clip(ahead[..., kind], 0, LATEST_S) + SOONEST_S)
            values[:, head], weights[:, head] = (
                np.where(known, soon, 0),
                known * (0.2 + trust[kind]),
            )

        # A pause changes the share of the stride that has passed, in a way that none can foresee.
        angle = 2 * np.pi * ahead[..., 2] / (ahead[..., 2] - ahead[..., 3] - 1e-6)
        known = np.isfinite(angle) & (not playback.paused)
        values[:, COSINE], values[:, SINE] = (
            np.where(known, f(angle), 0) for f in (np.cos, np.sin)
        )
        weights[:, COSINE] = weights[:, SINE] = known * (0.2 + trust[1]) + standing
        return Targets(values, weights)


def standing_targets(frames: int) -> Targets:
    """For standing on both feet."""
    values, weights = (
        np.zeros((frames, OUTPUTS), np.float32),
        np.ones((frames, OUTPUTS), np.float32),
    )
    values[:, STANCE], values[:, TO_LIFT], weights[:, TO_LAND] = 1, np.log(LATEST_S + SOONEST_S), 0
    return Targets(values, weights)


def noise_targets(frames: int) -> Targets:
    """For signals that are no person's motion."""
    values, weights = np.zeros((2, frames, OUTPUTS), np.float32)
    values[:, STANCE], weights[:, STANCE], values[:, NOISE], weights[:, NOISE] = 0.5, 0.2, 1, 1
    return Targets(values, weights)
