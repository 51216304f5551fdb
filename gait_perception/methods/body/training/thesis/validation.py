"""Nested, repeated cross-validation by MCC (the thesis's section 4.6), through joblib.

Every fit is one joblib task, so any back end chosen with `joblib.parallel_config` spreads them.
"""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from sklearn.model_selection import RepeatedStratifiedKFold

from gait_perception.core.samples import Array
from gait_perception.learning.folds import folds_by_subject
from gait_perception.methods.body.training.thesis.choices import Choice, Search
from gait_perception.methods.body.training.thesis.examples import Examples
from gait_perception.methods.body.training.thesis.fitting import Splits, fit, mcc_of
from gait_perception.runtime.progress import track

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """One stage's database, and how to build its classifier."""

    x: Array
    y: Array
    subjects: Array
    choice: Choice

    @classmethod
    def of(cls, examples: Examples, stage: str, choice: Choice) -> "Problem":
        """The strides that are labelled for a stage."""
        own = examples[examples.label(stage) > 0]
        return cls(own.features, own.label(stage), own.subjects, choice)

    @property
    def classes(self) -> list[int]:
        """The codes that occur."""
        return [int(code) for code in np.unique(self.y)]


@dataclass(frozen=True)
class HeldOut:
    """Each stride's answer from a classifier that never saw it."""

    truth: Array
    pooled: Array
    """(repeats, strides), with subjects mixed over the folds, as the thesis has it."""
    by_subject: Array
    """From classifiers that never saw the stride's subject."""

    def mccs(self, rows: Array | slice = slice(None)) -> tuple[float, float]:
        """The pooled MCC, averaged over the repeats, and the MCC by subject."""
        truth = self.truth[rows]
        pooled = np.mean([mcc_of(truth, answers[rows]) for answers in self.pooled])
        return float(pooled), mcc_of(truth, self.by_subject[rows])

    def precision(self, code: int) -> float:
        """How often this answer was right for new subjects, by Laplace's rule."""
        given = self.by_subject == code
        return float((np.sum(self.truth[given] == code) + 1) / (given.sum() + 2))


def in_parallel(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]], description: str, jobs: int | None
) -> list[T]:
    """The function's result for each tuple of arguments."""
    tasks = (delayed(function)(*arguments) for arguments in track(calls, description))
    return list(Parallel(n_jobs=jobs)(tasks))


def cross_validate(
    problems: Mapping[K, Problem], search: Search, jobs: int | None = None
) -> dict[K, HeldOut]:
    """Build each classifier anew in every fold, with its scaling, selection and tuning."""
    calls: list[tuple[Any, ...]] = []
    places = []
    answers = {key: np.zeros((search.repeats + 1, len(p.y)), int) for key, p in problems.items()}
    for key, problem in problems.items():
        for row, splits in enumerate(_partitions(problem, search)):
            for train, test in splits:
                calls.append((problem, train, test, row == search.repeats, search, len(calls)))
                places.append((answers[key][row], test))
    results = in_parallel(_answer, calls, "Cross-validating", jobs)
    for (row, test), result in zip(places, results, strict=True):
        row[test] = result
    return {key: HeldOut(problems[key].y, rows[:-1], rows[-1]) for key, rows in answers.items()}


def _partitions(problem: Problem, search: Search) -> list[Splits]:
    """The pooled folds of each repeat, then the folds by subject."""
    folds = min(search.folds, int(np.bincount(problem.y).max()))
    splitter = RepeatedStratifiedKFold(n_splits=folds, n_repeats=search.repeats, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        pooled = list(splitter.split(problem.y, problem.y))
    by_subject = folds_by_subject(problem.subjects.tolist(), search.folds)
    return [
        *(pooled[start : start + folds] for start in range(0, len(pooled), folds)),
        [(np.array(train), np.array(test)) for train, test in by_subject],
    ]


def _answer(
    problem: Problem, train: Array, test: Array, by_subject: bool, search: Search, seed: int
) -> Array:
    y = problem.y[train]
    if np.all(y == y[0]):
        return np.full(len(test), y[0])
    groups = problem.subjects[train] if by_subject else None
    pipeline = fit(problem.x[train], y, groups, problem.choice, search, seed)
    answers: Array = pipeline.predict(problem.x[test])
    return answers
