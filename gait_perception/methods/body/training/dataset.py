"""The training examples: augmented clips as features and targets, drawn once for all the folds."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from gait_perception.core.codes import OTHER_ACTIVITY, Mode
from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES
from gait_perception.learning.dataset import Dataset
from gait_perception.methods.body.training import layouts
from gait_perception.methods.body.training.bouts import CLASSES, STANDING_OR_LEVEL, Bout
from gait_perception.methods.body.training.clips import Clip, play
from gait_perception.methods.body.training.features import MODE_FEATURES, WINDOW
from gait_perception.methods.body.training.model_file import features_alone
from gait_perception.methods.body.training.sources import Source, sources_of
from gait_perception.methods.body.training.targets import EVENTS, mode_targets, phase_targets
from gait_perception.methods.body.training.transforms import transforms
from gait_perception.runtime.models import StatefulModel
from gait_perception.runtime.progress import track
from gait_perception.scoring.phase_metrics import changes
from gait_perception.signals.segments import IMUS, SENSORS, mask_of, only

_OF_LEG = np.array([[side in name for side in SIDES] for name in SENSORS])

_STANDING_WEIGHT = 0.12
"""How often a phase clip is drawn around a frame of standing, relative to one of walking."""
_PHASE_SHARES = {False: (0.71, 0.2, 0.09), True: (0.6, 0.38, 0.02)}
"""Of true phases, of phases by rule or simulated, and of frames with only a mode; from scratch,
and when adapting."""
_PLAIN_SHARE = {False: 0.3, True: 0.55}
_OTHERS_TIMING, _ANY_TIMING = 0.1, 0.5
"""The trust in an event's time where another device's labels rule, and where none do."""

_SIMULATED_SHARE = 0.13
_LEVEL_WEIGHT = 0.25
"""How much a data set with nothing but level ground counts, beside another of its length."""
_PLENTY_EXPONENT = 0.4
"""A mode of a data set is drawn in proportion to this power of its length."""
_MODE_WEIGHTS = np.array([0, 1, 1.3, 1, 1, 1.4, 1.4, 0.8, 1, 1, 0.5])
"""Ramps and level ground are the hardest to tell apart."""
_STAIRS_BESIDE_RAMPS = 1.6
"""Stairs count more in a data set that has ramps too: only there is the difference plain."""


class Example(NamedTuple):
    """One clip, with a row for each step of the network."""

    x: Array
    targets: Array
    subjects: tuple[str, ...]
    """Whom it shows, and then any whose gait it borrowed."""
    measured: bool
    """Whether it shows the wearer's own gait, with true phases and sensors that were worn."""


def examples_of(
    bouts: Sequence[Bout], count: int, for_mode: bool, adapting: bool, seed: int
) -> list[Example]:
    """So many examples, in which neither a large data set nor a common mode drowns the rest."""
    sources = sources_of(bouts)
    weights = _mode_weights(sources) if for_mode else _phase_weights(sources, adapting)
    cumulative = {source: own.cumsum() for source, own in zip(sources, weights, strict=True)}
    lenders = {id(source.wearer): source for source in sources if source.wearer.styles}

    def clip_of(source: Source, rng: Generator) -> Clip:
        centre = cumulative[source].searchsorted(rng.random() * cumulative[source][-1])
        plain = not for_mode and rng.random() < _PLAIN_SHARE[adapting]
        return play(rng, source, int(centre), for_mode, plain)

    steps: list[Any] = [clip_of, *transforms(list(lenders.values()))]
    dataset = Dataset[Any](sources, [own.sum() for own in weights], [*steps, _Encoder(sources)])
    rng = np.random.default_rng(seed)
    return [dataset.sample(rng, 1)[0] for _ in track(range(count), "Augmenting")]


class _Encoder:
    """The last transform: from a clip to an example."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._features = StatefulModel(features_alone())
        self._timing_devices = [
            {
                layouts.device_of(source.worn)
                for source in sources
                if source.bout.true_phases and any(len(changes(p, event)) for p in source.phases.T)
            }
            for event in EVENTS
        ]

    def __call__(self, clip: Clip, rng: Generator) -> Example:
        rows, source = only(clip.signals.rows(), clip.worn), clip.source
        if clip.for_mode:
            windows = rows[:, None].repeat(WINDOW, 1)
        else:
            windows = rows.reshape(-1, WINDOW, rows.shape[1])
        legs = mask_of(windows).all(1) @ _OF_LEG
        x = self._features.run(rows=windows)["features"]
        if clip.for_mode:
            x, targets = x[:, : len(MODE_FEATURES)], mode_targets(clip, legs)
        else:
            steps = clip.samples[WINDOW - 1 :: WINDOW]
            targets = phase_targets(clip, steps, legs, self._trust(clip)).astype(np.float16)
        subjects = tuple(each.bout.subject for each in (source, *clip.lenders))
        measured = clip.plain and source.bout.true_phases and clip.layout <= source.worn
        measured = measured and not any(clip.faulty)
        return Example(torch.from_numpy(x).half().numpy(), targets, subjects, measured)

    def _trust(self, clip: Clip) -> list[float]:
        if not clip.exact_events:
            return [_OTHERS_TIMING] * len(EVENTS)
        own = clip.source.bout.true_phases and layouts.device_of(clip.source.worn)
        ruling = (layouts.closest(clip.layout, devices) for devices in self._timing_devices)
        return [
            _ANY_TIMING if clip.reversed or not each else 1.0 if own in each else _OTHERS_TIMING
            for each in ruling
        ]


def _phase_weights(sources: Sequence[Source], adapting: bool) -> list[Array]:
    """Each frame's weight.

    A device's share grows with its sensors, since it stands for more layouts; encoders, of which
    there is least data, count twice. All recordings with phases by rule count as one device, and
    so do the simulated ones. A subject's share of that is the root of their walking time.
    """
    frames: list[Array] = []
    activities: list[Array] = []
    times: defaultdict[object, Counter[str]] = defaultdict(Counter)
    keys = [
        (layouts.device_of(each.worn), True)
        if each.bout.true_phases
        else (each.bout.simulated, False)
        for each in sources
    ]
    for source, key in zip(sources, keys, strict=True):
        off_feet = np.isin(source.modes, (Mode.SITTING, OTHER_ACTIVITY)) | (source.goals > 0)
        phased = source.phases.any(1) & ~off_feet
        frames.append(phased * np.where(source.walking, 1, _STANDING_WEIGHT))
        at_rest = source.lying | (source.modes == Mode.SITTING)
        activities.append(((source.modes > 0) & ~phased) * np.where(at_rest, 0.4, 1))
        activities[-1] *= off_feet.any() or not source.walking.any()
        times[key][source.bout.subject] += frames[-1].sum()
    for source, key, own in zip(sources, keys, frames, strict=True):
        if own.any():
            subjects, phases = times[key], source.phases.T
            device = 3.0 + sum(1 if name in IMUS else 2 for name in source.worn)
            device *= 1 if any(len(changes(p, e)) for p in phases for e in EVENTS) else 0.3
            # A device seen only for moments is a recording's sensor that dropped out.
            device *= min(subjects.total() / 3000, 1)
            own *= device / subjects[source.bout.subject] ** 0.5
            own /= sum(time**0.5 for time in subjects.values())
    true_share, other_share, activity_share = _PHASE_SHARES[adapting]
    for true, share in ((True, true_share), (False, other_share)):
        _share([own for (_, given), own in zip(keys, frames, strict=True) if given == true], share)
    _share(activities, activity_share)
    return [own + activity for own, activity in zip(frames, activities, strict=True)]


def _mode_weights(sources: Sequence[Source]) -> list[Array]:
    """Each frame's weight. Bouts with the same sensors and kind of labels are one data set."""
    sets = [(each.worn, each.bout.true_modes, each.bout.simulated) for each in sources]
    counts: defaultdict[tuple[object, ...], Array] = defaultdict(lambda: np.zeros(CLASSES + 1))
    for key, source in zip(sets, sources, strict=True):
        counts[key] += np.bincount(source.bout.modes, minlength=CLASSES + 1)
    by_mode = {}
    for kind, count in counts.items():
        # Less than some seconds of a mode is drawn in proportion to its length.
        by_mode[kind] = _MODE_WEIGHTS * np.maximum(count, 2000) ** (_PLENTY_EXPONENT - 1)
        by_mode[kind] *= 1.0 if count[Mode.LEVEL + 1 : STANDING_OR_LEVEL].any() else _LEVEL_WEIGHT
        if count[Mode.RAMP_UP]:
            by_mode[kind][[Mode.STAIRS_UP, Mode.STAIRS_DOWN]] *= _STAIRS_BESIDE_RAMPS
    weights = [by_mode[key][source.bout.modes] for key, source in zip(sets, sources, strict=True)]
    for simulated, share in ((False, 1 - _SIMULATED_SHARE), (True, _SIMULATED_SHARE)):
        _share([own for key, own in zip(sets, weights, strict=True) if key[2] == simulated], share)
    return weights


def _share(weights: Sequence[Array], share: float) -> None:
    """Scale some weights in place to this total."""
    if total := sum(own.sum() for own in weights):
        for own in weights:
            own *= share / total
