"""Recordings as bouts: unbroken stretches of the front end's rows, with their labels."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.codes import OTHER_ACTIVITY, Mode
from gait_perception.core.samples import Array
from gait_perception.core.topics import PHASE_FIELDS, SIDES
from gait_perception.recordings.truth import TrueMode
from gait_perception.signals.segments import SENSORS, imus_of, joints_of, mask_of
from gait_perception.signals.series import Series

CLASSES = OTHER_ACTIVITY + 1
"""The modes by their codes, then any other activity."""
STANDING_OR_LEVEL = CLASSES
"""The label of a frame on level ground in which the wearer may or may not be walking."""

_HALF_SECOND = round(0.5 / PERIOD_S)
_STILL_RAD_S, _WALKING_RAD_S = 0.15, 0.4


@dataclass(frozen=True)
class Bout:
    """A stretch with the same sensors throughout. A label of 0 is no label."""

    name: str
    """The recording's."""
    subject: str
    rows: Array
    phases: Array
    """(frames, 2) phase codes."""
    modes: Array
    backward: Array
    true_phases: bool = False
    """Whether the phases were given, rather than found by rule or simulated."""
    true_modes: bool = False
    simulated: bool = False

    @property
    def worn(self) -> frozenset[str]:
        """The sensors that were measured."""
        return names_of(mask_of(self.rows[0]))

    def still(self, frames: int = _HALF_SECOND) -> Array:
        """Whether the legs are at rest for so many frames around each frame."""
        resting: Array = maximum_filter1d(self._leg_rate(), frames) < _STILL_RAD_S
        return resting

    def on_level_ground(self) -> "Bout":
        """With every unlabelled frame taken for standing, level walking, or either."""
        # One leg rests while the other steps, and a slow walker's does so for long.
        window = _HALF_SECOND * (1 if all(legs_of(self.worn)) else 4)
        rate = minimum_filter1d(uniform_filter1d(self._leg_rate(), window), window)
        found = np.select(
            [self.still(window), (rate > _WALKING_RAD_S) & (not self.true_modes)],
            [Mode.STANDING, Mode.LEVEL],
            STANDING_OR_LEVEL,
        )
        return replace(self, modes=np.where(self.modes > 0, self.modes, found))

    def _leg_rate(self) -> Array:
        of_imus = np.linalg.norm(imus_of(self.rows)[:, 1:, :3], axis=-1)
        rate: Array = np.nanmean(np.hstack([of_imus, np.abs(joints_of(self.rows)[..., 1])]), 1)
        return rate


def names_of(mask: Array) -> frozenset[str]:
    """The sensors that a mask of `SENSORS` has."""
    return frozenset(itertools.compress(SENSORS, mask))


def legs_of(sensors: frozenset[str]) -> tuple[bool, ...]:
    """For each side, whether the leg has a sensor of its own."""
    return tuple(any(side in name for name in sensors) for side in SIDES)


def phase_series(phases: Array) -> Series:
    """(frames, 2) phase codes, with time from 0."""
    return Series(np.arange(len(phases)) * PERIOD_S, PHASE_FIELDS[:2], phases)


def split(whole: Bout, continues: Array) -> list[Bout]:
    """Cut at every break or change of sensors; keep the parts of some length that show a leg."""
    mask = mask_of(whole.rows)
    starts = np.diff(mask, axis=0, prepend=~mask[:1]).any(1) | ~continues
    spans = (slice(*ends) for ends in itertools.pairwise([*np.flatnonzero(starts), len(mask)]))
    return [
        replace(
            whole,
            rows=whole.rows[span],
            phases=whole.phases[span] * legs,
            modes=whole.modes[span],
            backward=whole.backward[span],
        )
        for span in spans
        if span.stop - span.start >= _HALF_SECOND
        and any(legs := legs_of(names_of(mask[span.start])))
    ]


def seconds_by_mode(bouts: Sequence[Bout]) -> dict[str, float]:
    """The time of each mode that is labelled at all, by its name."""
    counts = np.bincount(np.concatenate([bout.modes for bout in bouts]), minlength=CLASSES)
    return {
        mode.name.lower(): counts[mode] * PERIOD_S for mode in TrueMode if mode and counts[mode]
    }
