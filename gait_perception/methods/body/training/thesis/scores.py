"""Tables of MCCs: a cascade beside the published one, and the choices against each other."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from gait_perception.learning.cards import Card
from gait_perception.methods.body.paper.thesis.cascade import STAGES
from gait_perception.methods.body.paper.thesis.signals import TASKS, Window
from gait_perception.methods.body.training.thesis.choices import (
    CLASSIFIERS,
    HOLDING_STRIDES,
    SCALINGS,
    SELECTIONS,
    Choice,
    Search,
)
from gait_perception.methods.body.training.thesis.validation import cross_validate
from gait_perception.methods.body.training.thesis.workflow import Databases, Validated, problems_of
from gait_perception.scoring import markdown

PUBLISHED = {
    "recognition": dict(zip(STAGES, (0.998, 0.817, 0.995, 0.993), strict=True)),
    "prediction": dict(zip(STAGES, (0.990, 0.607, 0.986, 0.887), strict=True)),
}
"""The thesis's tables 5 and 15: six people with seven IMUs, pooled."""

_HOLDS = (
    " The file holds the features of some of these strides, so it may be shared only as they may; "
    "`--classifier mlp` holds none."
)
_SHARES = (1, 2, 3, 4, 5, 6)
WINDOWS = tuple(
    Window(window.event, 1 / parts, by_event)
    for window in TASKS.values()
    for parts in _SHARES
    for by_event in (False, True)
)
"""Those that the thesis compares."""


def stage_table(validated: Validated, subjects: Sequence[str]) -> str:
    """Each stage's MCCs, over the strides of these subjects."""
    rows = []
    for name, held_out in validated.held_out.items():
        task, stage = name.split("/")
        own = validated.problems[name].subjects
        chosen = np.isin(own, subjects)
        pooled, by_subject = held_out.mccs(chosen)
        if not math.isnan(pooled):
            counts = (len(np.unique(held_out.truth[chosen])), int(chosen.sum()))
            figures = (f"{mcc:.3f}" for mcc in (pooled, by_subject, PUBLISHED[task][stage]))
            rows.append([task, stage.replace("_", " "), *map(str, counts), *figures])
    header = ("Task", "Stage", "Classes", "Strides", "Pooled", "By subject", "Published")
    return markdown.table(header, rows)


def card(
    validated: Validated, search: Search, simulated: Sequence[str], credit: str, command: str
) -> Card:
    """A cascade's model card. Strides of the `simulated` subjects are scored apart."""
    choice = next(iter(validated.problems.values())).choice
    examples = validated.databases[TASKS["recognition"]]
    recorded = sorted(set(examples.subjects) - set(simulated))
    data = (
        f"{len(examples)} labelled strides, of {len(recorded)} recorded subjects and "
        f"{len(simulated)} simulated ones. {credit or 'No credit or licence was given for them.'}"
    )
    scores = "\n\n".join(
        f"{kind} strides:\n\n{stage_table(validated, subjects)}"
        for kind, subjects in (("Recorded", recorded), ("Simulated", simulated))
        if subjects
    )
    unseen = [
        name
        for stage, names in STAGES.items()
        for code, name in names.items()
        if code not in examples.label(stage)
    ]
    return Card(
        f"The cascade of Gonçalves (2018) for {validated.layout.sensors}: scaling "
        f"`{choice.scaling}`, selection `{choice.selection}`, classifier `{choice.classifier}`.",
        data
        + (_HOLDS if choice.classifier in HOLDING_STRIDES else " It holds no training strides."),
        f"MCC of each stage by nested {search.folds}-fold cross-validation. Pooled folds mix the "
        f"subjects, as the published ones do, and are repeated {search.repeats} times; only the "
        f"figure by subject holds for a new wearer.\n\n{scores}",
        "It answers once a step, and knows only the gaits and mountings of its training data."
        + (f" It never answers: {', '.join(unseen)}." if unseen else ""),
        command,
    )


def comparison(databases: Databases, search: Search, jobs: int | None = None) -> str:
    """Vary one choice at a time, as the thesis's chapter 5 does. `databases` holds all WINDOWS.

    Each figure is the mean MCC of the stages over two folds. Windows and selections are judged by
    the nearest neighbour, and scalings by an untuned Gaussian SVM.
    """
    nearest = Choice(selection="none", classifier="knn", tuned=False)
    variants: dict[tuple[str, str], tuple[Choice, dict[str, Window]]] = {}
    for parts in _SHARES:
        for by_event, names in enumerate(("left/right", "event/opposite")):
            windows = {t: Window(w.event, 1 / parts, bool(by_event)) for t, w in TASKS.items()}
            variants["window", f"1/{parts} stride, {names}"] = nearest, windows
    for name in SCALINGS:
        variants["scaling", name] = Choice(name, "none", tuned=False), TASKS
    for name in SELECTIONS:
        variants["selection", name] = dataclasses.replace(nearest, selection=name), TASKS
    for name in CLASSIFIERS:
        variants["classifier", name] = Choice(selection="none", classifier=name), TASKS
    problems = {
        (variant, task, stage): problem
        for variant, (choice, windows) in variants.items()
        for task, window in windows.items()
        for stage, problem in problems_of(databases[window], choice).items()
    }
    two_folds = dataclasses.replace(
        search, folds=2, repeats=search.inner_repeats, strides=search.inner_strides
    )
    mccs = {key: each.mccs() for key, each in cross_validate(problems, two_folds, jobs).items()}
    rows = []
    for variant in variants:
        means = (np.mean([m for k, m in mccs.items() if k[:2] == (variant, t)], 0) for t in TASKS)
        rows.append([*variant, *(f"{mcc:.3f}" for pair in means for mcc in pair)])
    kinds = (
        f"{task.capitalize()}{kind}" for task in TASKS for kind in (", pooled", ", by subject")
    )
    return markdown.table(("Step", "Choice", *kinds), rows)
