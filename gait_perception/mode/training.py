"""`train mode` for the default method: check the recordings, fit, score, and write the card."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gait_perception.core import markdown
from gait_perception.core.codes import Mode
from gait_perception.core.config import Config
from gait_perception.core.errors import InputError
from gait_perception.core.export import Card, save_model
from gait_perception.core.models import Model
from gait_perception.core.options import rebuild_command
from gait_perception.core.progress import track
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Array
from gait_perception.evaluation.crossval import folds_by_subject
from gait_perception.evaluation.mode import side_by_side
from gait_perception.evaluation.mode_metrics import Tally, pool
from gait_perception.mode.declaration import LEG_INPUTS
from gait_perception.mode.examples import Example, simulated
from gait_perception.mode.features import MODEL
from gait_perception.mode.learning import learn, score
from gait_perception.mode.motion import PERIOD_S

_LEAST_S = 3.0
"""A mode that is labelled at all must last this long in all the recordings together."""
_PURPOSE = (
    "Locomotion mode now and a step on, and forward or backward, from any of the IMUs on thighs, "
    "shanks and feet, 25 times a second: a GRU."
)
_LIMITS = (
    "It knows only gaits like those in its data, and nothing of sitting, running or falling. A "
    "mode without recorded seconds above has not been tested on people. Score it on recordings of "
    "the wearer before relying on it."
)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write mode.onnx and its card."""
    _check_recordings(recordings, args.folds)
    examples = [_example(r, config, args.unlabelled_is_level) for r in track(recordings, "Reading")]
    _check_modes(examples, _named(recordings))
    courses = [simulated(seed) for seed in track(range(args.simulated), "Simulating")]
    options = {"steps": args.steps, "from_scratch": args.from_scratch, "seed": args.seed}
    content = learn(examples, courses, **options)
    tallies: list[Tally] = []
    folds = folds_by_subject([example.subject for example in examples], args.folds)
    for number, fold in enumerate(folds, 1):
        held_out = {examples[index].subject for index in fold.test}
        partial = learn(examples, courses, held_out=held_out, **options)
        model = Model(partial, f"fold {number}")
        tests = [examples[index] for index in fold.test if examples[index].truth.values.any()]
        tallies += [score(model, example) for example in track(tests, "Scoring")]
        if args.keep_folds:
            rest = [examples[index] for index in fold.train]
            save_model(out / f"fold{number}", MODEL, partial, _card(rest, [], args))
    card = _card(examples, tallies, args)
    print(f"{save_model(out, MODEL, content, card)}\n\n{card.data}\n\n{card.scores}")


def _named(recordings: Sequence[Recording]) -> str:
    more = f" and {len(recordings) - 1} more" if len(recordings) > 1 else ""
    return recordings[0].name + more


def _check_recordings(recordings: Sequence[Recording], folds: int) -> None:
    for recording in recordings:
        if recording.topics.isdisjoint(LEG_INPUTS):
            raise InputError(
                f"{recording.name}: no IMU on a thigh, shank or foot; record at least one of "
                f"{', '.join(LEG_INPUTS)}"
            )
    if folds > 1 and len({recording.subject for recording in recordings}) < 2:
        raise InputError(
            f"{_named(recordings)}: only one subject, '{recordings[0].subject}', so nobody is left "
            "to score on; record a second person (files named SUBJECT_...), or pass --folds 0 for "
            "an unscored model of this one"
        )


def _example(recording: Recording, config: Config, unlabelled_is_level: bool) -> Example:
    example = Example.of(recording, config)
    if np.isnan(example.readings[:, 1:]).all():
        raise InputError(
            f"{recording.name}: no usable samples from the leg IMUs; "
            "`gait-perception doctor` says why"
        )
    if unlabelled_is_level and not example.modes.any():
        example = example.on_level_ground()
    if not example.modes.any():
        raise InputError(
            f"{recording.name}: no mode labels; record truth/mode (1 standing, 2 level, 3 stairs "
            "up, 4 stairs down, 5 ramp up, 6 ramp down, 7 obstacle), add them with "
            "`gait-perception label`, or pass --unlabelled-is-level"
        )
    return example


def _seconds(examples: Sequence[Example]) -> dict[str, float]:
    counts: Array = np.bincount(np.concatenate([e.modes for e in examples]), minlength=len(Mode))
    return {mode.name.lower(): counts[mode] * PERIOD_S for mode in Mode if mode and counts[mode]}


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


def _card(examples: Sequence[Example], tallies: Sequence[Tally], args: argparse.Namespace) -> Card:
    seconds = ", ".join(f"{name} {time:.0f} s" for name, time in _seconds(examples).items())
    data = f"Subjects: {len({e.subject for e in examples})}. Recorded: {seconds}."
    if ruled := sum(not example.truth.values.any() for example in examples):
        data += f" Recordings labelled by rule as standing or level, and not scored: {ruled}."
    data += f" Simulated courses with every mode: {args.simulated}."
    if not args.from_scratch:
        data += " Training began from the bundled model, whose card names its data."
    scores = "Not scored."
    if tallies:
        table = side_by_side("", {"Held-out subjects": pool(tallies).figures()})
        scores = "Causal, in folds of subjects; unknown counts as wrong."
        if not args.from_scratch:
            scores += " The figures flatter it if the bundled model has seen these subjects."
        scores += "\n\n" + markdown.table(table.header, table.rows)
    return Card(
        _PURPOSE, f"{data}\n\n{args.credit}".strip(), scores, _LIMITS, rebuild_command(args)
    )
