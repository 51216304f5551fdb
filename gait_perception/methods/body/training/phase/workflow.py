"""Training the phase models: scoring by subject, calibration, export and cards."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from gait_perception.core.codes import Phase
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Values
from gait_perception.learning import export
from gait_perception.learning.folds import held_out_subjects
from gait_perception.learning.recurrent import Network
from gait_perception.methods.body.phase import features
from gait_perception.methods.body.phase.declaration import EVENTS, METHODS, PHASE
from gait_perception.methods.body.phase.estimator import judge_of
from gait_perception.methods.body.phase.features import INPUTS, MODEL, layout_of
from gait_perception.methods.body.phase.fixed_sets import SENSOR_SETS
from gait_perception.methods.body.phase.judge import Judge, calibrated
from gait_perception.methods.body.training.phase import cards, fitting, paper
from gait_perception.methods.body.training.phase.cards import Scores
from gait_perception.methods.body.training.phase.examples import Walk
from gait_perception.methods.body.training.phase.sources import recorded_walks, simulated_walk
from gait_perception.recordings.recording import Recording, named
from gait_perception.runtime.models import Model, Models
from gait_perception.runtime.progress import track
from gait_perception.scoring.phase_metrics import Tally, compare, pool
from gait_perception.settings.config import Config
from gait_perception.signals.segments import Frame
from gait_perception.signals.series import Series

_LEAST_FRAMES = 30
"""Of each phase: less than one stride's worth is nothing to learn from."""


Fitted = Callable[..., bytes]
"""A trained network: from its settings to its model's file."""
Fit = Callable[[Sequence[Walk], str], Fitted]
"""From the walks to learn from, and a description for the progress display."""


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """See `train_phase.train`."""
    walks = []
    for recording in track(recordings, "Reading"):
        found = recorded_walks(recording, config)
        if not found:
            print(f"{recording.name}: left out; it has no labelled leg motion")
        walks += found
    jobs = [job for job in _jobs(walks, args) if _enough(job[2])]
    if not jobs:
        sensors = (
            "imu/trunk with hip and knee joints, or IMUs on thigh and shank"
            if args.method in METHODS[1:]
            else "an IMU or an encoder on that leg"
        )
        chosen = "" if args.sensors == "all" else f", among those of --sensors {args.sensors}"
        raise InputError(
            f"{named(recordings)}: no labelled stance and swing to learn from. `train phase` "
            "needs truth/left/phase or truth/right/phase (`gait-perception label` proposes them), "
            f"with {sensors}{chosen}"
        )
    for method, name, usable in jobs:
        _train_one(method, name, usable, out, args)


def _jobs(walks: Sequence[Walk], args: argparse.Namespace) -> list[tuple[str, str, list[Walk]]]:
    """Each model that was asked for: its method, its name, and the walks as it would see them."""
    sets = [sensors for sensors in SENSOR_SETS if args.sensors in ("all", sensors.name)]
    jobs = []
    for method in METHODS if args.method == "all" else [args.method]:
        if method == "default":
            seen = [w if args.sensors == "all" else w.wearing(sets[0].sensors) for w in walks]
            jobs.append((method, MODEL, seen))
            continue
        for sensors in sets:
            seen = [walk.wearing(sensors.whole_legs(walk.worn)) for walk in _exact(walks)]
            jobs.append((method, sensors.model_name(method), seen))
    return [(method, name, [w for w in seen if w.phases.any()]) for method, name, seen in jobs]


def _exact(walks: Sequence[Walk]) -> list[Walk]:
    return [walk for walk in walks if walk.exact]


def _enough(walks: Sequence[Walk]) -> bool:
    labels = [walk.phases[_LEAST_FRAMES:] for walk in _exact(walks)]
    return all(
        sum(int((phases == phase).sum()) for phases in labels) >= _LEAST_FRAMES
        for phase in (Phase.STANCE, Phase.SWING)
    )


def _train_one(
    method: str, name: str, walks: Sequence[Walk], out: Path, args: argparse.Namespace
) -> None:
    searched: dict[paper.Shape, float] = {}
    base = None
    if method == "default":
        base = None if args.from_scratch else Models().load(MODEL, INPUTS)
        fit = _default_fit(args)
        final = fit(walks, name)
    else:
        network, searched = paper.search(
            walks, paper.SHAPES[method], args.restarts, f"{name}: growing", args.seed
        )
        fit, final = _paper_fit(network.shape, args), _paper_fitted(network)

    scores: Scores = {}
    folds = held_out_subjects([walk.subject for walk in _exact(walks)], args.folds)
    for number, held_out in enumerate(folds, 1):
        rest = [walk for walk in walks if walk.subject not in held_out]
        if not _enough(rest):
            continue
        content = fit(rest, f"{name}: fold {number} of {len(folds)}")(held_out=held_out)
        unseen = [walk for walk in walks if walk.subject in held_out]
        fold_scores = scored(judge_of(Model(content, name), method), unseen)
        scores |= fold_scores
        if args.keep_folds:
            card = cards.card(method, rest, fold_scores, args)
            export.save_model(out / f"fold{number}", name, content, card)

    sharpness, scores = calibrate(scores, base.settings["sharpness"] if base else 1.0)
    before = scored(judge_of(base, method), walks) if base else {}
    card = cards.card(method, walks, scores, args, searched, before)
    path = export.save_model(out, name, final(sharpness=sharpness), card)
    print(f"{path}: {cards.summary(scores, before)}")


def _default_fit(args: argparse.Namespace) -> Fit:
    seeds = track(range(args.seed, args.seed + args.simulated), f"{MODEL}: simulating")
    simulated = [simulated_walk(seed) for seed in seeds]
    learn = fitting.fit_network
    if not args.from_scratch:
        learn = partial(fitting.adapted, Network.bundled(MODEL, INPUTS))

    def fit(walks: Sequence[Walk], description: str) -> Fitted:
        network = learn([*walks, *simulated], args.steps, description, args.seed)
        linear = layout_of(walks[0].worn).linear(walks[0].rows[:500, None])
        return partial(network.content, INPUTS, features.inputs(linear[1:], linear[:-1]))

    return fit


def _paper_fit(shape: paper.Shape, args: argparse.Namespace) -> Fit:
    def fit(walks: Sequence[Walk], description: str) -> Fitted:
        network, _ = paper.search(walks, [shape], args.restarts, description, args.seed)
        return _paper_fitted(network)

    return fit


def _paper_fitted(network: paper.PaperNetwork) -> Fitted:
    spread = np.random.default_rng(0).uniform(-1, 1, (500, len(network.centre)))
    inputs = (network.centre + spread * network.half_range).astype(np.float32)

    def content(**settings: Any) -> bytes:
        content = export.serialise(network.graph(), network.shape.inputs, settings)
        export.check_agreement(content, {"x": inputs}, network.predict(inputs))
        return content

    return content


def scored(judge: Judge, walks: Sequence[Walk]) -> Scores:
    """The walks that have true labels, run through the node's own code frame by frame."""
    tallies = defaultdict(list)
    for walk in _exact(walks):
        tallies[walk.subject, walk.worn].append(_score(judge, walk))
    return {key: pool(parts) for key, parts in tallies.items()}


def _score(judge: Judge, walk: Walk) -> Tally:
    rows: dict[str, list[Values]] = {PHASE.topic: [], EVENTS.topic: []}
    judge.reset()
    for time, row in zip(walk.truth.time.tolist(), walk.rows, strict=True):
        frame = Frame(time, time, row.tolist(), walk.worn, True, {})
        for topic, sample in judge.judge(frame, layout_of(walk.worn), min_confidence=0):
            if topic in rows and isinstance(sample, Values):
                rows[topic].append(sample)
    phases, events = (Series.of(rows[output.topic], output.fields) for output in (PHASE, EVENTS))
    return compare(walk.truth, phases, events)


def calibrate(scores: Scores, otherwise: float) -> tuple[float, Scores]:
    """Temperature scaling: the factor on the log-odds that best predicts the held-out errors.

    Also returns the scores with their confidences scaled by it.
    """
    tally = pool(scores.values())
    known = tally.known > 0
    if not known.any():
        return otherwise, scores
    confidence, right = np.clip(tally.confidence[known], 1e-3, 1 - 1e-3), tally.right[known] > 0
    of_outcome = np.where(right, confidence, 1 - confidence)
    best = minimize_scalar(
        lambda sharpness: -np.log(calibrated(of_outcome, sharpness)).mean(), bounds=(0.3, 2.0)
    )
    sharpness = round(float(best.x), 3)
    return sharpness, {
        key: replace(each, confidence=calibrated(each.confidence, sharpness))
        for key, each in scores.items()
    }
