"""Training one branch of the body's model: the folds, the calibration, the export and the card."""

import argparse
import copy
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.learning.calibration import calibrated
from gait_perception.learning.export import save_model
from gait_perception.learning.folds import held_out_subjects
from gait_perception.methods.body.training import cards, fitting, simulated
from gait_perception.methods.body.training.bouts import Bout
from gait_perception.methods.body.training.dataset import examples_of
from gait_perception.methods.body.training.model_file import MODEL, body_of, content_of
from gait_perception.methods.body.training.network import STANCE, Body, Branch
from gait_perception.methods.body.training.reading import Labelled
from gait_perception.methods.body.training.scores import Scores, has_truth, scored
from gait_perception.runtime.models import Model, Models
from gait_perception.runtime.progress import track

_RECIPES = {
    "phase": (fitting.PHASE_ADAPTING, fitting.PHASE),
    "mode": (fitting.MODE_ADAPTING, fitting.MODE),
}
_MOST_EXAMPLES = {"phase": 40_000, "mode": 80_000}
"""About 3 GB of either."""


class Trainer:
    """Trains the branch `task`, "phase" or "mode", as often as asked, on one draw of examples."""

    def __init__(self, task: str, bouts: Sequence[Bout], args: argparse.Namespace) -> None:
        self._args, adapting = args, not (args.from_scratch or args.resume)
        self._recipe = _RECIPES[task][not adapting]
        course = simulated.for_mode if task == "mode" else simulated.for_phase
        first = args.seed * args.simulated
        courses = map(course, track(range(first, first + args.simulated), "Simulating"))
        count = min(max(args.steps * self._recipe.clips_per_step, 100), _MOST_EXAMPLES[task])
        self._examples = examples_of([*bouts, *courses], count, task == "mode", adapting, args.seed)

    def trained(self, start: Branch, without: Collection[str], description: str) -> Branch:
        """A new branch, trained on all but these subjects."""
        branch, args = copy.deepcopy(start), self._args
        if args.from_scratch:
            branch.randomise(args.seed)
        fitting.train_branch(
            branch, self._examples, self._recipe, args.steps, without, args.seed, description
        )
        return branch


class _Output:
    """The model in a folder, one of whose branches is being replaced."""

    def __init__(self, task: str, folder: Path) -> None:
        self._task, exists = task, (folder / f"{MODEL}.onnx").exists()
        self.earlier = Models(folder).load(MODEL, None) if exists else None
        self.body = body_of(self.earlier or Models().load(MODEL, None))
        self.sections: dict[str, Any] = dict(self.earlier.settings["cards"]) if self.earlier else {}

    def content(self, branch: Branch, section: cards.Section) -> bytes:
        setattr(self.body, self._task, branch)
        self.sections[self._task] = section
        return content_of(
            self.body,
            trained=sorted(self.sections),
            cards=self.sections,
            held_out=section["held_out"],
        )

    def save(self, folder: Path, content: bytes) -> Path:
        return save_model(folder, MODEL, content, cards.card(self.sections))


def train(task: str, data: Sequence[Labelled], out: Path, args: argparse.Namespace) -> None:
    """Write body.onnx and its card. The other branch is that of the model in `out`, if any.

    Unless it is resumed, the branch itself starts from the bundled one: a model in `out` may have
    seen the subjects that the folds hold out.
    """
    output, bundled = _Output(task, out), Models().load(MODEL, None)
    resumed = output.sections.get(task) if args.resume else None
    _check(task, data, resumed, out, args)
    start = getattr(output.body if resumed else body_of(bundled), task)
    unseen, data = _split(data, args.hold_out)
    trainer = Trainer(task, [bout for each in data for bout in each.bouts], args)

    scores: Scores = {}
    folds = [] if resumed or unseen else _folds(task, data, args.folds)
    for number, held_out in enumerate(folds, 1):
        (tested, rest), description = _split(data, held_out), f"Fold {number} of {len(folds)}"
        branch = trainer.trained(start, held_out, description)
        content = output.content(branch, cards.section(task, rest, {}, args, held_out))
        scores |= scored(task, Model(content, description), tested)
        if args.keep_folds:
            output.save(out / f"fold{number}", content)

    branch, before = trainer.trained(start, (), "Training"), {}
    if unseen:
        scores = scored(task, Model(content_of(_with(output.body, task, branch)), MODEL), unseen)
    if task == "phase":
        factor, scores = calibrated(scores)
        branch.sharpness[STANCE] *= factor
        before = {} if args.from_scratch or resumed else scored(task, bundled, unseen or data)
    section = cards.section(task, data, scores, args, args.hold_out, before)
    content = output.content(branch, cards.resumed(resumed, section) if resumed else section)
    print(f"{output.save(out, content)}: {cards.summary(task, scores, before)}")


def _with(body: Body, task: str, branch: Branch) -> Body:
    setattr(body, task, branch)
    return body


def _check(
    task: str,
    data: Sequence[Labelled],
    resumed: cards.Section | None,
    out: Path,
    args: argparse.Namespace,
) -> None:
    if args.resume and not resumed:
        raise InputError(f"{out}: holds no {MODEL}.onnx from `train {task}` to resume")
    subjects, held_out = {each.subject for each in data}, set(args.hold_out)
    if unknown := sorted(held_out - subjects):
        raise InputError(f"--hold-out: no recording is of the subject '{unknown[0]}'")
    if held_out == subjects:
        raise InputError("--hold-out: nobody is left to learn from")
    if resumed and (seen := sorted(held_out - set(resumed["held_out"]))):
        raise InputError(f"--hold-out: the model in {out} was not trained without '{seen[0]}'")


def _split(
    data: Sequence[Labelled], subjects: Collection[str]
) -> tuple[list[Labelled], list[Labelled]]:
    """The recordings of these subjects, and the others."""
    own = [each for each in data if each.subject in subjects]
    return own, [each for each in data if each.subject not in subjects]


def _folds(task: str, data: Sequence[Labelled], count: int) -> list[list[str]]:
    """The subjects that each fold holds out. Those with true labels are dealt out evenly."""
    true = {each.subject for each in data if has_truth(task, each)}
    folds = held_out_subjects(sorted(true), count)
    others = sorted({each.subject for each in data} - true) if folds else []
    for place, subject in enumerate(others):
        folds[place % len(folds)].append(subject)
    return folds
