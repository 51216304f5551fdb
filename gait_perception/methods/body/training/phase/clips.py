"""Endless variations on a few walks, as the network's inputs and targets.

Every change is made to the sensors' readings, so the inputs follow from them as in the node.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.learning.augmentation import spread
from gait_perception.methods.body.phase import features
from gait_perception.methods.body.phase.features import NOISE, PERIOD_S, layout_of
from gait_perception.methods.body.training.phase import layouts, pacing, wearing
from gait_perception.methods.body.training.phase.examples import (
    Walk,
    completed,
    names_of,
    spells_of,
)
from gait_perception.methods.body.training.phase.gaits import Gait
from gait_perception.methods.body.training.phase.targets import (
    EVENTS,
    Landmarks,
    Targets,
    noise_targets,
    standing_targets,
)
from gait_perception.signals import segments
from gait_perception.signals.encoders import speeds
from gait_perception.signals.segments import COLUMNS, IMUS, SENSORS

FRAMES = 600
_STANDS, _NOISE, _FAILS = 0.03, 0.035, 0.15
"""Shares of the clips."""
_STANDING_WEIGHT = 0.12
"""How often a clip is drawn around a frame of standing, relative to one of walking."""
_OTHERS_TIMING, _ANY_TIMING = 0.1, 0.5
"""The trust in an event's time where another device's labels rule, and where none do."""


class Clip(NamedTuple):
    """A few seconds to learn from."""

    x: Array
    targets: Targets
    measured: bool
    """Whether it shows the wearer's own gait, with true labels and sensors that were worn."""


class _Source:
    """A walk, made ready to be played many times."""

    def __init__(self, walk: Walk) -> None:
        self.walk, self.landmarks = walk, Landmarks(walk)
        self.device = layouts.either_side(walk.worn)
        rows = completed(walk)
        self.available = names_of(segments.mask_of(rows[0]))
        self.imus = segments.imus_of(rows).copy()
        self.imus[..., 3:6] -= GRAVITY * self.imus[..., 6:]
        pitches = np.unwrap(segments.motion(rows)[..., 0], axis=0)
        self.angles = np.column_stack([pitches, segments.joints_of(rows)[..., 0]])
        labelled = (walk.phases > 0).any(1)
        self.chances = np.cumsum(labelled * np.where(self.landmarks.walking, 1, _STANDING_WEIGHT))


class Clips:
    """Draws clips from walks with any sensors, evening out the devices' and subjects' shares."""

    def __init__(self, walks: Sequence[Walk], inexact_share: float, plain_share: float) -> None:
        """The shares are of clips without true labels, and of those with the recorded gait."""
        self._plain_share = plain_share
        self._sources = [_Source(walk) for walk in walks]
        self._chances = np.cumsum(_shares(self._sources, inexact_share))
        self._timed = [
            {s.device for s in self._sources if s.walk.exact and s.landmarks.timed(event)}
            for event in EVENTS
        ]

    def draw(self, rng: Generator) -> Clip:
        """One clip of at most `FRAMES` frames."""
        source = self._sources[_pick(rng, self._chances)]
        layout = layouts.drawn_layout(rng, source.walk.worn, source.available)
        mask = np.array([name in layout for name in SENSORS])
        which = np.flatnonzero(mask[: len(IMUS)])
        kind, plain = rng.random(), rng.random() < self._plain_share
        if kind < _STANDS + _NOISE:
            # One or two encoders that wander are too like a person who shuffles.
            stands = kind < _STANDS or (not len(which) and len(layout) < 3)
            imus, angles = (wearing.standing if stands else wearing.noise)(rng, FRAMES // 2)
            targets = (standing_targets if stands else noise_targets)(len(imus))
            imus = imus[:, which]
        else:
            marks, centre = source.landmarks, _pick(rng, source.chances)
            playback = pacing.playback(rng, marks.swing, marks.double, centre, FRAMES, plain)
            imus, angles = _played(rng, source, playback, which, plain)
            targets = marks.targets(playback, self._trust(source, layout))

        rows = np.full((len(imus), len(COLUMNS)), np.nan, np.float32)
        if len(which):
            segments.imus_of(rows)[:, which] = wearing.worn_imus(rng, imus, which, plain)
        if mask[len(IMUS) :].any():
            angles = wearing.worn_encoders(rng, np.nan_to_num(angles), plain)
            segments.joints_of(rows)[:] = np.stack([angles, speeds(angles, PERIOD_S)], -1)
        masks = np.tile(mask, (len(rows), 1))
        if len(layout) > 1 and rng.random() < _FAILS:
            _fail(rng, rows, masks, targets)
        measured = plain and source.walk.exact and layout <= source.walk.worn
        return Clip(_encoded(rows, masks, targets), targets, measured)

    def _trust(self, source: _Source, layout: frozenset[str]) -> Array:
        trust = []
        for devices in self._timed:
            if ruling := layouts.closest(layout, devices):
                trust.append(
                    1.0 if source.walk.exact and source.device in ruling else _OTHERS_TIMING
                )
            else:
                trust.append(_ANY_TIMING)
        return np.array(trust)


def _pick(rng: Generator, cumulated: Array) -> int:
    return int(np.searchsorted(cumulated, rng.random() * cumulated[-1]))


def _played(
    rng: Generator, source: _Source, playback: pacing.Playback, which: Array, plain: bool
) -> tuple[Array, Array]:
    """The IMUs `which` and all joint angles, at the playback's pace and with another gait."""
    angles = playback.of(source.angles)
    held, swing = (
        source.landmarks.swing[playback.position.astype(int)],
        playback.of(source.landmarks.swing),
    )
    swing = np.where(np.abs(swing - held) < 0.1, swing, held)  # it jumps from one swing to the next
    gait = Gait(rng, angles[:, : len(IMUS)], swing, plain)
    imus = playback.of(source.imus, which)
    if len(which):
        pace = playback.pace[:, None, None]
        imus[..., :3] *= pace
        # Accelerations go with the square of the pace, but impacts need not.
        imus[..., 3:6] *= np.abs(pace) ** rng.uniform(0.8, 2) * np.float32(spread(rng, 0.15, ()))
        if not plain:
            imus[..., 0:3:2] *= rng.normal(1, 0.4, (len(which), 2))
            imus[..., 4] *= rng.normal(1, 0.4, len(which))
        if not plain and which[0] == 0:
            # A trunk in a rigid frame, or on crutches, does not sway as a free pelvis does.
            imus[:, 0, [0, 2, 3, 4, 5]] *= np.clip(rng.uniform(-0.3, 2.2), 0, 1.1)
        gait.move(imus, which)
        imus[..., 3:6] += GRAVITY * imus[..., 6:]
    return imus, angles[:, len(IMUS) :] + gait.joints()


def _fail(rng: Generator, rows: Array, masks: Array, targets: Targets) -> None:
    """Let some sensors join or drop out. One that drops out may have been frozen for a while."""
    alive = np.flatnonzero(masks[0])
    failing = rng.permutation(alive)[: 1 if rng.random() < 0.6 else rng.integers(1, len(alive))]
    first, last = np.sort(rng.integers(-len(rows) // 2, len(rows) * 3 // 2, 2).clip(0, len(rows)))
    masks[first:last, failing] = False
    if 0 < first < last and len(failing) == 1 and rng.random() < 0.4:
        lying, name = slice(max(first - rng.integers(20, 120), 0), first), SENSORS[failing[0]]
        for index, column in enumerate(COLUMNS):
            if column.startswith(f"{name}/"):
                still = column.endswith(("gx", "gy", "gz", "rate"))
                rows[lying, index] = 0 if still else rows[lying.start, index]
        targets.weights[lying] *= 0.3


def _encoded(rows: Array, masks: Array, targets: Targets) -> Array:
    """The network's inputs. The targets of a leg without sensors lose their weight."""
    parts = []
    for spell in spells_of(masks):
        layout = layout_of(names_of(masks[spell.start]))
        linear = layout.linear(rows[spell])
        parts.append(features.inputs(linear, np.concatenate([linear[:1], linear[:-1]])))
        targets.weights[spell, :NOISE] *= np.tile(layout.legs, NOISE // 2)
    return np.concatenate(parts)


def _shares(sources: Sequence[_Source], inexact_share: float) -> list[float]:
    """How often each walk is drawn.

    A device's share grows with its sensors, since it stands for more layouts; encoders, of which
    there is least data, count twice. A subject's share of that is the root of their walking time.
    """
    seconds: defaultdict[object, Counter[str]] = defaultdict(Counter)
    for source in sources:
        seconds[source.device, source.walk.exact][source.walk.subject] += source.chances[-1]
    shares = []
    for source in sources:
        walk, subjects = source.walk, seconds[source.device, source.walk.exact]
        device = 3 + sum(1 if name in IMUS else 2 for name in walk.worn)
        device_share = device * (1 if source.landmarks.near.any() else 0.3)
        # A device seen only for moments is a recording's sensor that dropped out.
        device_share *= min(subjects.total() / 3000, 1)
        subject = subjects[walk.subject] ** -0.5 / sum(time**0.5 for time in subjects.values())
        shares.append(device_share * subject * source.chances[-1])
    totals: Counter[bool] = Counter()
    for source, share in zip(sources, shares, strict=True):
        totals[source.walk.exact] += share
    wanted = {True: 1 - inexact_share, False: inexact_share}
    return [
        share * wanted[source.walk.exact] / totals[source.walk.exact]
        for source, share in zip(sources, shares, strict=True)
    ]
