"""Labelled recordings as arrays on the estimator's own grid."""

import dataclasses
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.samples import Array
from gait_perception.methods.body.mode.features import CLASSES, FEET, PERIOD_S
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import clean
from gait_perception.scoring.mode_metrics import codes
from gait_perception.settings.config import Config
from gait_perception.signals.segments import (
    IMUS,
    INPUTS,
    SENSORS,
    Frame,
    Segments,
    Track,
    imus_of,
    joints_of,
    mask_of,
    only,
)
from gait_perception.signals.series import Series
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

_FOOT_IMUS = [IMUS[foot] for foot in FEET]
_HALF_SECOND = round(0.5 / PERIOD_S)
_STILL_RATE, _WALKING_RATE = 0.15, 0.4
_COURSES = ("all", "random", "sit", "random", "all", "random")


@dataclass(frozen=True)
class Example:
    """One recording's frames, with the labels at each and the truth as it was recorded."""

    name: str
    subject: str
    track: Track
    feet: Array
    """(frames, 2, 4): each foot IMU's orientation."""
    modes: Array
    directions: Array
    truth: Series

    @classmethod
    def of(cls, recording: Recording, config: Config | None = None) -> "Example":
        """Read a recording. Where it has no labels, they are 0."""
        segments, feet = Segments(PERIOD_S, means=True), []

        def frames() -> Iterator[Frame]:
            for name, sample in clean(recording, INPUTS, config):
                for frame in segments.update(name, sample):
                    feet.append([frame.orientations.get(imu, (0, 0, 0, 1)) for imu in _FOOT_IMUS])
                    yield frame

        track = Track.of(frames())
        truth = recording.truth().get("locomotion_mode", Series.of([], ()))
        held = truth.held_at(track.stamp)
        labels = codes(held, "mode", CLASSES), codes(held, "direction", len(Direction))
        orientations = np.array(feet, np.float32).reshape(-1, 2, 4)
        return cls(recording.name, recording.subject, track, orientations, *labels, truth)

    @cached_property
    def sensors(self) -> frozenset[str]:
        """Those that it has at any time."""
        return frozenset(np.compress(mask_of(self.track.rows).any(0), SENSORS).tolist())

    def frames(self, worn: Collection[str] = SENSORS) -> Iterator[Frame]:
        """The frames again, as if only these sensors had been worn."""
        track, rows = self.track, only(self.track.rows, worn)
        masks, which = np.unique(mask_of(rows), axis=0, return_inverse=True)
        sets = [frozenset(np.compress(mask, SENSORS).tolist()) for mask in masks]
        columns = track.time, track.stamp, rows, which.ravel(), track.continues, self.feet
        for time, stamp, row, index, continues, feet in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            orientations = dict(zip(_FOOT_IMUS, feet, strict=True))
            yield Frame(time, stamp, row, sets[index], continues, orientations)

    def leg_rate(self) -> Array:
        """The mean angular speed that the legs' sensors feel, in each frame."""
        rows = self.track.rows
        of_imus = np.linalg.norm(imus_of(rows)[:, 1:, :3], axis=-1)
        rates = np.hstack([of_imus, np.abs(joints_of(rows)[..., 1])])
        mean: Array = np.nansum(rates, axis=1) / np.maximum(np.isfinite(rates).sum(1), 1)
        return mean

    def still(self) -> Array:
        """Whether the legs are at rest, in each frame."""
        resting: Array = maximum_filter1d(self.leg_rate(), _HALF_SECOND) < _STILL_RATE
        return resting

    def on_level_ground(self) -> "Example":
        """Labelled as standing where the legs are still and level where they plainly move."""
        rate = self.leg_rate()
        # One leg rests while the other steps, and a slow walker's does so for long.
        both = all(any(side in name for name in self.sensors) for side in ("left", "right"))
        window = _HALF_SECOND * (1 if both else 4)
        still = maximum_filter1d(rate, window) < _STILL_RATE
        moving = minimum_filter1d(uniform_filter1d(rate, window), window) > _WALKING_RATE
        return dataclasses.replace(
            self, modes=np.select([still, moving], [Mode.STANDING, Mode.LEVEL])
        )


def simulated(seed: int) -> Example:
    """A random person with every sensor, on a course of many modes; every fifth walks slowly."""
    rng = np.random.default_rng(seed)
    person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 5 == 4 else None)
    walk = Walk(person, course_named(_COURSES[seed % len(_COURSES)], rng), seed)
    rigs = ImuRig(walk, rate_hz=50.0, seed=seed), EncoderRig(walk, 50.0, seed)
    return Example.of(SimulatedRecording(walk, rigs, f"sim{seed}_course"))
