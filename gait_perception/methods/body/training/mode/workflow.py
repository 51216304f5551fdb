"""`train mode` for the default method: check the recordings, fit, score, and write the card."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.learning.cards import Card, rebuild_command
from gait_perception.learning.export import save_model
from gait_perception.learning.folds import held_out_subjects
from gait_perception.learning.recurrent import Network
from gait_perception.methods.body.mode.declaration import LEG_INPUTS
from gait_perception.methods.body.mode.features import CLASSES, FEATURES, MODEL, PERIOD_S
from gait_perception.methods.body.mode_scoring import side_by_side
from gait_perception.methods.body.training.mode.examples import Example, simulated
from gait_perception.methods.body.training.mode.fitting import (
    ADAPTING_RATE,
    FIRST_RATE,
    learn,
    score,
    untrained,
)
from gait_perception.recordings.recording import Recording, named
from gait_perception.recordings.truth import TrueMode
from gait_perception.runtime.models import Model
from gait_perception.runtime.progress import track
from gait_perception.scoring import markdown
from gait_perception.scoring.mode_metrics import Tally, pool
from gait_perception.settings.config import Config
from gait_perception.signals.segments import SENSORS

_LEAST_S = 3.0
"""A mode that is labelled at all must last this long in all the recordings together."""
PURPOSE = (
    "Locomotion mode now and a step on, and forward or backward, from any of the seven body IMUs "
    "and four encoders, 25 times a second: a GRU."
)
LIMITS = (
    "It knows only gaits and activities like those in its data, and nothing of falling. A mode "
    "without recorded seconds above has not been tested on people. Score it on recordings of the "
    "wearer before relying on it."
)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write mode.onnx and its card."""
    _check_recordings(recordings, args.folds)
    examples = [_example(r, config, args.unlabelled_is_level) for r in track(recordings, "Reading")]
    _check_modes(examples, named(recordings))
    courses = [simulated(seed) for seed in track(range(args.simulated), "Simulating")]

    def learnt(held_out: Sequence[str] = ()) -> bytes:
        network = untrained(args.seed) if args.from_scratch else Network.bundled(MODEL, FEATURES)
        rate = FIRST_RATE if args.from_scratch else ADAPTING_RATE
        return learn(
            network, examples, courses, args.steps, rate, seed=args.seed, held_out=held_out
        )

    content = learnt()
    tallies: list[Tally] = []
    folds = held_out_subjects([example.subject for example in examples], args.folds)
    for number, held_out in enumerate(folds, 1):
        partial = learnt(held_out)
        model = Model(partial, f"fold {number}")
        tests = [e for e in examples if e.subject in held_out and e.truth.values.any()]
        tallies += [score(model, example) for example in track(tests, "Scoring")]
        if args.keep_folds:
            rest = [example for example in examples if example.subject not in held_out]
            save_model(out / f"fold{number}", MODEL, partial, _card(rest, [], args))
    card = _card(examples, tallies, args)
    print(f"{save_model(out, MODEL, content, card)}\n\n{card.data}\n\n{card.scores}")


def _check_recordings(recordings: Sequence[Recording], folds: int) -> None:
    for recording in recordings:
        if recording.topics.isdisjoint((*LEG_INPUTS, "joint_states")):
            raise InputError(
                f"{recording.name}: no IMU on a thigh, shank or foot, and no encoders; record at "
                f"least one of {', '.join(LEG_INPUTS)} or joint_states"
            )
    if folds > 1 and len({recording.subject for recording in recordings}) < 2:
        raise InputError(
            f"{named(recordings)}: only one subject, '{recordings[0].subject}', so nobody is left "
            "to score on; record a second person (files named SUBJECT_...), or pass --folds 0 for "
            "an unscored model of this one"
        )


def _example(recording: Recording, config: Config, unlabelled_is_level: bool) -> Example:
    example = Example.of(recording, config)
    if example.sensors.isdisjoint(SENSORS[1:]):
        raise InputError(
            f"{recording.name}: no usable samples from a leg's IMU or encoder; "
            "`gait-perception doctor` says why"
        )
    if unlabelled_is_level and not example.modes.any():
        example = example.on_level_ground()
    if not example.modes.any():
        raise InputError(
            f"{recording.name}: no mode labels; record truth/mode (1 standing, 2 level, 3 stairs "
            "up, 4 stairs down, 5 ramp up, 6 ramp down, 7 obstacle, 8 sitting, 9 any other "
            "activity), add them with `gait-perception label`, or pass --unlabelled-is-level"
        )
    return example


def _seconds(examples: Sequence[Example]) -> dict[str, float]:
    counts: Array = np.bincount(np.concatenate([e.modes for e in examples]), minlength=CLASSES)
    return {
        mode.name.lower(): counts[mode] * PERIOD_S for mode in TrueMode if mode and counts[mode]
    }


def _check_modes(examples: Sequence[Example], where: str) -> None:
    seconds = _seconds(examples)
    for name, time in seconds.items():
        if time < _LEAST_S:
            raise InputError(
                f"{where}: only {time:.1f} s of {name}; record at least {_LEAST_S:.0f} s of it, "
                "better a minute from each of several people, or label those frames 0"
            )
    if len(seconds) < 2:
        raise InputError(
            f"{where}: every label is {next(iter(seconds))}; record at least two modes, such as "
            "standing, level walking and stairs, with the changes between them"
        )


def summary(examples: Sequence[Example], courses: int) -> str:
    """What a card says of these recordings, and of so many simulated courses."""
    seconds = ", ".join(f"{name} {time:.0f} s" for name, time in _seconds(examples).items())
    data = f"Subjects: {len({e.subject for e in examples})}. Recorded: {seconds}."
    if ruled := sum(not example.truth.values.any() for example in examples):
        data += f" Recordings labelled by rule as standing or level, and not scored: {ruled}."
    return f"{data} Simulated courses: {courses}."


def _card(examples: Sequence[Example], tallies: Sequence[Tally], args: argparse.Namespace) -> Card:
    data = summary(examples, args.simulated)
    if not args.from_scratch:
        data += " Training began from the bundled model, whose card names its data."
    scores = "Not scored."
    if tallies:
        table = side_by_side("", {"Held-out subjects": pool(tallies).figures()})
        scores = "Causal, in folds of subjects; unknown counts as wrong."
        if not args.from_scratch:
            scores += " The figures flatter it if the bundled model has seen these subjects."
        scores += "\n\n" + markdown.table(table.header, table.rows)
    return Card(PURPOSE, f"{data}\n\n{args.credit}".strip(), scores, LIMITS, rebuild_command(args))
