"""`gait-perception train phase --method mlp|narx`: the data, the folds and the cards."""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gait_perception.core.blocks import BODY_SENSORS, PERIOD_S
from gait_perception.core.codes import Phase
from gait_perception.core.errors import InputError
from gait_perception.core.topics import PHASE_FIELDS, SIDES
from gait_perception.learning.calibration import calibrated
from gait_perception.learning.cards import Card, rebuild_command
from gait_perception.learning.export import save_model
from gait_perception.learning.folds import held_out_subjects
from gait_perception.methods.body.declaration import EVENTS, EXO, PHASE
from gait_perception.methods.body.paper.networks import SENSOR_SETS, leg_features, whole_legs
from gait_perception.methods.body.training.paper_networks import SHAPES, Shape, Walk, search
from gait_perception.recordings.parallel import for_each
from gait_perception.recordings.recording import Recording, named
from gait_perception.recordings.replay import collect, frames_of
from gait_perception.runtime.models import Models
from gait_perception.scoring.markdown import table
from gait_perception.scoring.phase_metrics import Tally, compare, pool, walking_mask
from gait_perception.scoring.phase_tables import CRITERIA, by_row, side_by_side
from gait_perception.settings.config import Config
from gait_perception.signals.segments import SENSORS, mask_of, only
from gait_perception.signals.series import Series

_LEAST_FRAMES = 30
"""Of each phase: less than one stride's worth is nothing to learn from."""
_SENSORS = {"joints": "a trunk IMU with hip and knee encoders", "imus": "thigh and shank IMUs"}
_NETWORKS = {"mlp": "the MLP", "narx": "the NARX network, fed its own outputs,"}
_UNSCORED = "not scored, which takes at least two subjects and two folds"
_LIMITS = (
    "It places heel strike and toe-off where its labels do, and knows only gaits like those in its "
    "data: it has seen no slowed walks or mounting errors beyond those recorded. Score it on "
    "recordings of the wearer before relying on it."
)

Data = Sequence[tuple[Recording, Walk]]


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write a model and its card for each of the paper's methods and each labelled sensor set.

    With `--method all`, recordings without those sensors are no error.
    """
    read = list(for_each(partial(_walks, config=config), recordings, "Reading"))
    data = {
        name: [(r, walks[name]) for r, walks in zip(recordings, read, strict=True) if name in walks]
        for name in SENSOR_SETS
        if args.sensors in ("all", name)
    }
    usable = [name for name, own in data.items() if _enough(own)]
    if not usable and args.method != "all":
        raise InputError(
            f"{named(recordings)}: no labelled stance and swing to learn from. `train phase` "
            "needs truth/left/phase or truth/right/phase (`gait-perception label` proposes them), "
            f"with {', or '.join(_SENSORS[name] for name in data)}"
        )
    for recording, walks in zip(recordings, read, strict=True):
        if not walks.keys() & usable:
            print(f"{recording.name}: left out; it has no labelled leg with the paper's sensors")
    for method in SHAPES if args.method == "all" else [args.method]:
        for sensors in usable:
            _train_one(method, sensors, data[sensors], out, args, config)


def _walks(recording: Recording, config: Config) -> dict[str, Walk]:
    """By the name of each sensor set that sees a labelled leg."""
    truth = recording.truth().get("gait_phase")
    if truth is None or not len((frames := frames_of(recording, config)).time):
        return {}
    held, fields = truth.held_at(frames.time + PERIOD_S / 2), PHASE_FIELDS[:2]
    phases = np.column_stack([held[name] for name in fields])
    phases = np.where(np.isin(phases, list(Phase)), phases, 0)
    walking = walking_mask(Series(np.arange(len(phases)) * PERIOD_S, fields, phases))
    sound = mask_of(frames.rows) & ~frames.degraded[:, [BODY_SENSORS.index(s) for s in SENSORS]]
    walks = {}
    for name, sensors in SENSOR_SETS.items():
        motion = leg_features(only(frames.rows, sensors))
        for side, leg in enumerate(whole_legs(sensors, sensors)):
            whole = sound[:, [SENSORS.index(sensor) for sensor in leg]].all(1)
            motion[~(whole & frames.continues), side] = np.nan
        walks[name] = Walk(recording.subject, motion, phases, walking)
    return {name: walk for name, walk in walks.items() if walk.ends().any()}


def _enough(data: Data) -> bool:
    labels = np.concatenate([[], *(walk.phases[walk.ends()] for _, walk in data)])
    return all(np.sum(labels == phase) >= _LEAST_FRAMES for phase in (Phase.STANCE, Phase.SWING))


def _train_one(
    method: str, sensors: str, data: Data, out: Path, args: argparse.Namespace, config: Config
) -> None:
    name, walks = f"phase_{sensors}_{method}", [walk for _, walk in data]
    network, searched = search(walks, SHAPES[method], args.restarts, f"{name}: growing", args.seed)
    node = config.overridden({EXO.name: {"method": method, "sensors": sensors}})
    scores: dict[str, Tally] = {}
    folds = held_out_subjects([walk.subject for walk in walks], args.folds)
    for number, held_out in enumerate(folds, 1):
        rest = [each for each in data if each[1].subject not in held_out]
        if not _enough(rest):
            continue
        description, learnt = f"{name}: fold {number} of {len(folds)}", [walk for _, walk in rest]
        trial, _ = search(learnt, [network.shape], args.restarts, description, args.seed)
        content = trial.content(held_out=held_out)
        found = _scored(name, content, [each for each in data if each[1].subject in held_out], node)
        scores |= found
        if args.keep_folds:
            card = _card(method, sensors, learnt, found, {}, args)
            save_model(out / f"fold{number}", name, content, card)
    network.inverse_temperature, scores = calibrated(scores)
    card = _card(method, sensors, walks, scores, searched, args)
    rate = CRITERIA["success_rate"].show(pool(scores.values()).figures()["success_rate"])
    summary = f"on {len(scores)} held-out subjects, {rate} right" if scores else _UNSCORED
    print(f"{save_model(out, name, network.content(), card)}: {summary}")


def _scored(name: str, content: bytes, data: Data, config: Config) -> dict[str, Tally]:
    """By subject, what the `exo` node makes of these recordings with this model."""
    tallies = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{name}.onnx").write_bytes(content)
        for recording, walk in data:
            outputs = collect(recording, [EXO], models=Models(Path(folder)), config=config)
            sides = [side for side, ends in zip(SIDES, walk.ends().T, strict=True) if ends.any()]
            answers = outputs[PHASE.topic], outputs[EVENTS.topic]
            tallies[walk.subject].append(compare(recording.truth()["gait_phase"], *answers, sides))
    return {subject: pool(parts) for subject, parts in tallies.items()}


def _card(
    method: str,
    sensors: str,
    walks: Sequence[Walk],
    scores: Mapping[str, Tally],
    searched: Mapping[Shape, float],
    args: argparse.Namespace,
) -> Card:
    parts = [_UNSCORED.capitalize() + "."]
    if scores:
        pooled = side_by_side("", {"Pooled": pool(scores.values()).figures()})
        subjects = by_row("", "Subject", {name: scores[name].figures() for name in sorted(scores)})
        parts = [
            "Each subject is scored by a model that never saw them, through the node's code, on "
            "walking frames. Unknown counts as wrong. The confidence is then calibrated on these "
            "same scores, by one factor.",
            *(table(each.header, each.rows) for each in (pooled, subjects)),
        ]
    if searched:
        best = min(searched, key=searched.__getitem__)
        rows = ([str(shape), f"{loss:.4f}"] for shape, loss in searched.items())
        parts.append(f"The growing search, run once on all subjects, chose {best}.")
        parts.append(table(["Network", "Cross-entropy in validation"], rows))
    seconds = sum(len(walk.phases) for walk in walks) * PERIOD_S
    return Card(
        f"Stance and swing for each leg from {_SENSORS[sensors]}, at 100 Hz: {_NETWORKS[method]} "
        "of Jung, Heo, Yang and Park, Sensors 15, 2015.",
        f"{seconds:.0f} s of {len({walk.subject for walk in walks})} subjects with these sensors "
        f"and true phases.\n\n{args.credit or 'No credit or licence was given for the data.'}",
        "\n\n".join(parts),
        _LIMITS,
        rebuild_command(args),
    )
