"""Labelled recordings as arrays on the estimator's own grid."""

import dataclasses
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.config import Config
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Array, Imu
from gait_perception.core.series import Series
from gait_perception.evaluation.mode_metrics import codes
from gait_perception.mode.declaration import IMU_INPUTS
from gait_perception.mode.motion import PERIOD_S, Motion, Reading, Tick
from gait_perception.recordings.replay import clean
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.walk import Walk

_ABSENT = (math.nan,) * 13
_HALF_SECOND = round(0.5 / PERIOD_S)
_STILL_RATE, _WALKING_RATE = 0.2, 0.6


@dataclass(frozen=True)
class Example:
    """One recording's ticks, with the labels at each and the truth as it was recorded."""

    subject: str
    stamps: Array
    readings: Array
    """(ticks, `IMU_INPUTS`, 13): a `Reading`'s numbers in order, or NaN for an absent IMU."""
    modes: Array
    directions: Array
    truth: Series

    @classmethod
    def of(cls, recording: Recording, config: Config | None = None) -> "Example":
        """Read a recording. Where it has no labels, they are 0."""
        motion, stamps, rows = Motion(), [], []
        for name, sample in clean(recording, IMU_INPUTS, config):
            assert isinstance(sample, Imu)
            for tick in motion.add(name, sample):
                found = (tick.readings.get(imu) for imu in IMU_INPUTS)
                row = [r.signals + r.orientation if r else _ABSENT for r in found]
                rows.append(np.array(row, np.float32))
                stamps.append(tick.stamp)
        truth = recording.truth().get("locomotion_mode", Series.of([], ()))
        held = truth.held_at(np.array(stamps))
        return cls(
            recording.subject,
            held.time,
            np.reshape(rows, (-1, len(IMU_INPUTS), len(_ABSENT))),
            codes(held, "mode", len(Mode)),
            codes(held, "direction", len(Direction)),
            truth,
        )

    def ticks(self, inputs: Collection[str] = IMU_INPUTS) -> Iterator[Tick]:
        """The ticks again, as if only these IMUs had been worn."""
        before = -math.inf
        for stamp, rows in zip(self.stamps.tolist(), self.readings, strict=True):
            readings = {
                name: Reading(*(tuple(row[a:b]) for a, b in ((0, 3), (3, 6), (6, 9), (9, 13))))
                for name, row in zip(IMU_INPUTS, rows.tolist(), strict=True)
                if name in inputs and not math.isnan(row[0])
            }
            yield Tick(stamp, readings, restarted=abs(stamp - before) > 0.15)
            before = stamp

    def on_level_ground(self) -> "Example":
        """Labelled as standing where the legs are still and level where they plainly move."""
        rates = np.linalg.norm(self.readings[:, 1:, :3], axis=-1)
        rate = np.nansum(rates, axis=1) / np.maximum(np.isfinite(rates).sum(1), 1)
        still = maximum_filter1d(rate, _HALF_SECOND) < _STILL_RATE
        moving = minimum_filter1d(uniform_filter1d(rate, _HALF_SECOND), 15) > _WALKING_RATE
        return dataclasses.replace(
            self, modes=np.select([still, moving], [Mode.STANDING, Mode.LEVEL])
        )


def simulated(seed: int) -> Example:
    """A random person on a course of all modes, or of random ones; every fifth walks slowly."""
    rng = np.random.default_rng(seed)
    person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 5 == 4 else None)
    walk = Walk(person, course_named("random" if seed % 2 else "all", rng), seed)
    rig = ImuRig(walk, rate_hz=(100.0 if seed % 3 == 0 else 60.0), seed=seed)
    return Example.of(SimulatedRecording(walk, [rig], f"sim{seed}_course"))
