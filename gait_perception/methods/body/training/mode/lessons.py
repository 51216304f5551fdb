"""Examples as training uses them: upright, with stand-ins, and each with its share of the time."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gait_perception.core.codes import MOVING, OTHER_ACTIVITY, Direction, Mode
from gait_perception.core.samples import Array
from gait_perception.methods.body.mode.features import CLASSES
from gait_perception.methods.body.training.mode.examples import Example
from gait_perception.methods.body.training.mode.stand_ins import completed, pitch_of, pitched
from gait_perception.methods.body.training.mode.styles import stride_waves, style_of
from gait_perception.scoring.mode_metrics import transfers
from gait_perception.signals.segments import IMUS, imus_of, mask_of

_TRANSFER_SHARE = 0.75
"""The mode changes once this much of sitting down or standing up is done."""
_LEAST_STANDING_FRAMES = 50
_SIMULATED_SHARE = 0.13
_LEVEL_WEIGHT = 0.3
"""How much a data set with nothing but level ground counts, beside another of its length."""
_PLENTY_EXPONENT = 0.3
"""A mode of a data set is drawn in proportion to this power of its length."""
_MODE_WEIGHTS = np.array([0, 1, 1.3, 1, 1, 1.4, 1.4, 1, 0.8, 1])
"""Ramps and level ground are the hardest to tell apart."""
_STAIRS_BESIDE_RAMPS = 1.6
"""Stairs count more in a data set that has ramps too: only there is the difference plain."""
_LENT = (Mode.STAIRS_UP, Mode.RAMP_UP, Mode.RAMP_DOWN)
"""Down stairs, the thighs swing too little to follow the stride by."""


@dataclass(frozen=True)
class Lesson:
    """One recording. All that is not by sensor is by frame."""

    rows: Array
    """With stand-ins, and with each IMU turned so that its pitch is 0 while the wearer stands."""
    mounting_rad: Array
    """The pitch that was taken from each IMU."""
    recorded: Array
    """Which sensors are real."""
    offered: Array
    """Which sensors are real or have a stand-in."""
    modes: Array
    goals: Array
    """While the wearer sits down or stands up, the mode that follows; otherwise 0."""
    backward: Array
    lying: Array
    """Another activity, in which the legs are at rest."""
    running_weight: Array
    """The running sum of the frames' weights."""
    waves: Array
    style: Array | None
    """The wearer's, if they walk on level ground with both thighs known."""
    grounds: Mapping[int, Array] = field(default_factory=dict)
    """By mode, what real ramps and stairs add to the wearer's style."""

    @classmethod
    def of(cls, example: Example, mounting_rad: Array, weights: Array) -> "Lesson":
        """`mounting_rad` is each IMU's pitch while the wearer stands."""
        rows = example.track.rows.copy()
        imus_of(rows)[:] = pitched(imus_of(rows), -mounting_rad)
        rows = completed(rows)
        modes, goals = example.modes.copy(), np.zeros_like(example.modes)
        for span, after in transfers(example.track.time, example.modes):
            goals[span] = modes[span] = Mode.SITTING if after == Mode.SITTING else Mode.STANDING
            done = span.start + round(_TRANSFER_SHARE * (span.stop - span.start))
            modes[span.start : done] = Mode.STANDING if after == Mode.SITTING else Mode.SITTING
        waves, level = stride_waves(rows, np.isin(modes, list(MOVING))), modes == Mode.LEVEL
        return cls(
            rows,
            mounting_rad,
            np.asarray(mask_of(example.track.rows).any(0)),
            np.asarray(mask_of(rows).any(0)),
            modes,
            goals,
            example.directions == Direction.BACKWARD,
            (modes == OTHER_ACTIVITY) & example.still(),
            np.cumsum(weights),
            waves,
            style_of(rows[level], waves[level]),
        )


def lessons_of(recorded: Sequence[Example], simulated: Sequence[Example]) -> list[Lesson]:
    """Each example's lesson."""
    examples = [*recorded, *simulated]
    mountings = _mountings(examples)
    weights = _weights(recorded, 1 - _SIMULATED_SHARE) + _weights(simulated, _SIMULATED_SHARE)
    lessons = [
        Lesson.of(example, mountings[example.subject, example.sensors], own)
        for example, own in zip(examples, weights, strict=True)
    ]
    pairs = list(zip(examples, lessons, strict=True))
    styles = {(e.subject, e.sensors): each.style for e, each in pairs if each.style is not None}
    wearers = defaultdict(list)
    for example, lesson in pairs[: len(recorded)]:
        wearers[example.subject, example.sensors].append(lesson)
    grounds = {wearer: _grounds(own) for wearer, own in wearers.items()}
    return [
        replace(
            each,
            style=styles.get((e.subject, e.sensors)) if each.style is None else each.style,
            grounds=grounds.get((e.subject, e.sensors), {}),
        )
        for e, each in pairs
    ]


def _grounds(own: Sequence[Lesson]) -> dict[int, Array]:
    """From all of one wearer's lessons, since one ramp is too short."""

    def style(mode: int) -> Array | None:
        rows = np.concatenate([each.rows[each.modes == mode] for each in own])
        return style_of(rows, np.concatenate([each.waves[each.modes == mode] for each in own]))

    found = {mode: on for mode in _LENT if (on := style(mode)) is not None}
    level = style(Mode.LEVEL) if found else None
    return {} if level is None else {mode: on - level for mode, on in found.items()}


def _mountings(examples: Sequence[Example]) -> dict[tuple[str, frozenset[str]], Array]:
    """Each wearer's IMUs' pitch while they stand; 0 for those who never do."""
    pitches = defaultdict(list)
    for example in examples:
        standing = example.track.rows[example.modes == Mode.STANDING]
        pitches[example.subject, example.sensors].append(pitch_of(imus_of(standing)))
    mountings = {}
    for wearer, parts in pitches.items():
        known = [column[np.isfinite(column)] for column in np.concatenate(parts).T]
        medians = (np.median(c) if len(c) >= _LEAST_STANDING_FRAMES else 0.0 for c in known)
        mountings[wearer] = np.fromiter(medians, np.float32, len(IMUS))
    return mountings


def _weights(examples: Sequence[Example], total: float) -> list[Array]:
    """Each frame's weight, such that neither a large data set nor a common mode drowns the rest.

    Recordings are of one data set if they have the same sensors, and all have labels or none does.
    """
    sets = [(example.sensors, bool(example.truth.values.any())) for example in examples]
    counts: dict[tuple[frozenset[str], bool], Array] = defaultdict(lambda: np.zeros(CLASSES))
    for key, example in zip(sets, examples, strict=True):
        counts[key] += np.bincount(example.modes, minlength=CLASSES)
    by_mode = {}
    for key, count in counts.items():
        by_mode[key] = _MODE_WEIGHTS * np.maximum(count, 1) ** (_PLENTY_EXPONENT - 1)
        by_mode[key] *= 1.0 if count[Mode.LEVEL + 1 :].any() else _LEVEL_WEIGHT
        if count[Mode.RAMP_UP]:
            by_mode[key][[Mode.STAIRS_UP, Mode.STAIRS_DOWN]] *= _STAIRS_BESIDE_RAMPS
    whole = sum(by_mode[key] @ count for key, count in counts.items())
    return [by_mode[key][e.modes] * total / whole for key, e in zip(sets, examples, strict=True)]
