"""Training the phase models: scoring by subject, calibration, export and cards."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from scipy.optimize import minimize_scalar

from gait_perception.core import export
from gait_perception.core.codes import Phase
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.models import Model
from gait_perception.core.progress import track
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Array, Values
from gait_perception.core.series import Series
from gait_perception.evaluation.crossval import folds_by_subject
from gait_perception.evaluation.phase_metrics import Tally, compare, pool
from gait_perception.exo import training_cards, training_default, training_paper
from gait_perception.exo.declaration import EVENTS, PHASE, ExoParameters
from gait_perception.exo.estimator import Judge, calibrated
from gait_perception.exo.features import (
    PERIOD_S,
    SENSOR_SETS,
    SensorSet,
    encode,
    model_name,
    paired,
)
from gait_perception.exo.sensors import Reading
from gait_perception.exo.train_phase import METHODS
from gait_perception.exo.training_sources import recorded_walks, simulated_walks
from gait_perception.exo.training_walks import Walk

_LEAST_FRAMES = 30
"""Of each phase: less than one stride's worth is nothing to learn from."""


@dataclass(frozen=True)
class Fitted:
    """A trained network, with the proof that its export agrees with it."""

    graph: onnx.ModelProto
    features: Sequence[str]
    inputs: dict[str, Array]
    expected: Array
    settings: dict[str, Any] = field(default_factory=dict)

    def content(self, **settings: Any) -> bytes:
        """The model's file, checked against the fitted network."""
        content = export.serialise(self.graph, self.features, self.settings | settings)
        export.check_agreement(content, self.inputs, self.expected)
        return content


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
    wanted = [sensors for sensors in SENSOR_SETS if args.sensors in ("all", sensors.name)]
    sets = [sensors for sensors in wanted if _enough(_own(walks, sensors))]
    if not sets:
        names = recordings[0].name + (f" and {len(recordings) - 1} more" if recordings[1:] else "")
        raise InputError(
            f"{names}: no labelled stance and swing to learn from. `train phase` needs "
            "truth/left/phase or truth/right/phase (`gait-perception label` proposes them), with "
            "either imu/trunk and hip and knee joints, or IMUs on thigh and shank"
        )
    for sensors in sets:
        for method in METHODS if args.method == "all" else [args.method]:
            _train_one(method, sensors, walks, out, args)


def _own(walks: Sequence[Walk], sensors: SensorSet) -> list[Walk]:
    return [walk for walk in walks if walk.sensors is sensors and walk.exact]


def _enough(walks: Sequence[Walk]) -> bool:
    return all(
        sum(int((walk.phases[_LEAST_FRAMES:] == phase).sum()) for walk in walks) >= _LEAST_FRAMES
        for phase in (Phase.STANCE, Phase.SWING)
    )


def _train_one(
    method: str, sensors: SensorSet, walks: Sequence[Walk], out: Path, args: argparse.Namespace
) -> None:
    name, own = model_name(method, sensors), _own(walks, sensors)
    searched: dict[training_paper.Shape, float] = {}
    if method == "default":
        seeds = track(range(args.seed, args.seed + args.simulated), f"{name}: simulating")
        fit = _default_fit(sensors, list(simulated_walks(seeds, sensors)), args)
        final = fit(walks, name)
    else:
        walks = own
        network, searched = training_paper.search(
            own, training_paper.SHAPES[method], args.restarts, f"{name}: growing", args.seed
        )
        fit, final = _paper_fit(network.shape, args), _paper_fitted(network)

    by_subject: dict[str, Tally] = {}
    folds = folds_by_subject([walk.subject for walk in own], args.folds)
    for number, fold in enumerate(folds, 1):
        held_out = sorted({own[index].subject for index in fold.test})
        rest = [walk for walk in walks if walk.subject not in held_out]
        if not _enough(_own(rest, sensors)):
            continue
        content = fit(rest, f"{name}: fold {number} of {len(folds)}").content(held_out=held_out)
        judge = Judge(ExoParameters(method=method), sensors, Model(content, name))
        for subject in held_out:
            by_subject[subject] = pool(_score(judge, w) for w in own if w.subject == subject)
        if args.keep_folds:
            scores = {subject: by_subject[subject] for subject in held_out}
            card = training_cards.card(method, sensors, rest, scores, {}, args)
            export.save_model(out / f"fold{number}", name, content, card)

    sharpness = _sharpness(pool(by_subject.values()))
    by_subject = {
        subject: replace(tally, confidence=calibrated(tally.confidence, sharpness))
        for subject, tally in sorted(by_subject.items())
    }
    card = training_cards.card(method, sensors, walks, by_subject, searched, args)
    path = export.save_model(out, name, final.content(sharpness=sharpness), card)
    print(f"{path}: {training_cards.summary(by_subject)}")


def _default_fit(sensors: SensorSet, simulated: Sequence[Walk], args: argparse.Namespace) -> Fit:
    def fit(walks: Sequence[Walk], description: str) -> Fitted:
        network = training_default.fit_network(
            [*walks, *simulated], sensors, args.steps, description, args.seed
        )
        frames = _own(walks, sensors)[0].frames[:1000, None]
        inputs = encode(paired(frames), sensors.encoder)
        state = np.zeros((1, 1, training_default.MEMORY), np.float32)
        return Fitted(
            network.graph(),
            sensors.inputs,
            {"x": inputs, "state": state},
            network.run(inputs),
            {"memory": training_default.MEMORY},
        )

    return fit


def _paper_fit(shape: training_paper.Shape, args: argparse.Namespace) -> Fit:
    def fit(walks: Sequence[Walk], description: str) -> Fitted:
        network, _ = training_paper.search(walks, [shape], args.restarts, description, args.seed)
        return _paper_fitted(network)

    return fit


def _paper_fitted(network: training_paper.PaperNetwork) -> Fitted:
    spread = np.random.default_rng(0).uniform(-1, 1, (500, len(network.centre)))
    inputs = (network.centre + spread * network.half_range).astype(np.float32)
    return Fitted(network.graph(), network.shape.inputs, {"x": inputs}, network.predict(inputs))


def _score(judge: Judge, walk: Walk) -> Tally:
    """Run a walk through the node's own code, frame by frame."""
    rows: dict[str, list[Values]] = {PHASE.topic: [], EVENTS.topic: []}
    seen = tuple(bool(flag) for flag in walk.frames[0, -2:])
    for index, values in enumerate(walk.frames.tolist()):
        time = index * PERIOD_S
        for topic, sample in judge.judge(
            Reading(time, time, walk.sensors, seen, values, index > 0)
        ):
            if topic in rows and isinstance(sample, Values):
                rows[topic].append(sample)
    phases, events = (Series.of(rows[output.topic], output.fields) for output in (PHASE, EVENTS))
    return compare(walk.truth, phases, events)


def _sharpness(tally: Tally) -> float:
    """Temperature scaling: the factor on the log-odds that best predicts the held-out errors."""
    known = tally.known > 0
    if not known.any():
        return 1.0
    confidence, right = np.clip(tally.confidence[known], 1e-3, 1 - 1e-3), tally.right[known] > 0
    of_outcome = np.where(right, confidence, 1 - confidence)
    best = minimize_scalar(
        lambda sharpness: -np.log(calibrated(of_outcome, sharpness)).mean(), bounds=(0.3, 2.0)
    )
    return round(float(best.x), 3)
