"""Scaling, selection, classifiers, their export and their cross-validation."""

import dataclasses
import itertools

import joblib
import numpy as np
import pytest
from joblib.parallel import ThreadingBackend
from sklearn.metrics import matthews_corrcoef

from gait_perception.learning.export import serialise
from gait_perception.methods.body.training.thesis import selection
from gait_perception.methods.body.training.thesis.choices import (
    CLASSIFIERS,
    SCALINGS,
    SELECTIONS,
    Choice,
    Search,
)
from gait_perception.methods.body.training.thesis.export import check_codes, joined_graph
from gait_perception.methods.body.training.thesis.fitting import fit, mcc_of, sample
from gait_perception.methods.body.training.thesis.validation import Problem, cross_validate
from gait_perception.runtime.models import Model, StatefulModel

SEARCH = Search(3, 2, 1, 100, 200, range(0, 3, 2), range(2))
PAIRS = [
    *(Choice(scaling, how, "lda") for scaling, how in itertools.product(SCALINGS, SELECTIONS)),
    *(Choice(s, "anova", c) for s, c in zip(itertools.cycle(SCALINGS), CLASSIFIERS)),
    *(Choice("z-score", "pca", classifier) for classifier in CLASSIFIERS),
    Choice(),
]


def blobs(codes, count=60, seed=0):
    """Columns 0, 2 and 3 tell the classes apart, 1 is absent, and 4 and 5 are noise."""
    rng = np.random.default_rng(seed)
    place = np.arange(count) % len(codes)
    x = rng.normal(size=(count, 6))
    x[:, [0, 2, 3]] += 6 * place[:, None]
    x[:, 1] = np.nan
    return x.astype(np.float32), np.array(codes)[place]


@pytest.mark.parametrize("choice", PAIRS, ids=lambda c: f"{c.scaling},{c.selection},{c.classifier}")
def test_every_choice_learns_and_exports(choice):
    problems = {"two": (1, 2), "three": (2, 4, 9)}
    pipelines = {name: fit(*blobs(codes), None, choice, SEARCH) for name, codes in problems.items()}
    model = StatefulModel(Model(serialise(joined_graph(pipelines, 6), "abcdef"), "test"))
    for name, codes in problems.items():
        x, y = blobs(codes, seed=1)
        exported = model.run(features=np.nan_to_num(x))[name].ravel()
        assert exported.tolist() == pipelines[name].predict(x).tolist()
        assert mcc_of(y, exported) > 0.85


def test_an_export_that_disagrees_is_refused():
    x, y = blobs((1, 2))
    right, wrong = (
        {"stage": fit(x, c, None, Choice(classifier="lda"), SEARCH)} for c in (y, 3 - y)
    )
    with pytest.raises(RuntimeError, match="agrees on only"):
        check_codes(serialise(joined_graph(right, 6), "abcdef"), wrong, x)


@pytest.mark.parametrize("classifier", ["qda", "weighted-knn", "svm-gaussian"])
def test_a_class_of_one_stride_and_a_constant_feature_do_no_harm(classifier):
    x, y = blobs((1, 2))
    x[:, 4], y[0] = 0.0, 5
    pipeline = fit(x, y, np.arange(len(y)) % 3, Choice(classifier=classifier), SEARCH)
    assert np.mean(pipeline.predict(x) == y) > 0.9


def test_mcc_is_scikit_learns():
    truth, answers = np.random.default_rng(0).integers(1, 5, (2, 200))
    answers[:120] = truth[:120]
    assert mcc_of(truth, answers) == pytest.approx(matthews_corrcoef(truth, answers))


def test_mrmr_puts_a_copy_behind_news():
    rng = np.random.default_rng(0)
    y = rng.integers(4, size=2000)
    first, second = 8 * (y // 2) + rng.normal(size=2000), 2 * (y % 2) + rng.normal(size=2000)
    assert selection.mrmr_order(np.column_stack([first, first, second]), y) == [0, 2, 1]


def test_sequential_selection_drops_what_hurts():
    def score(columns):
        return sum({0: 0.5, 1: -0.2, 2: 0.3}[column] for column in columns)

    assert selection.forward_in_order([0, 1, 2], score) == [0, 2]
    assert selection.backward([0, 1, 2], score) == [0, 2]


def test_anova_stops_once_every_pair_is_told_apart():
    y = np.arange(300) % 3
    x = np.tile(np.repeat([-1.0, 1.0], 3), 50)[:, None] + 5 * np.column_stack([y == 0, y == 1, y])
    assert selection.until_distinct([0, 1, 2], x, y) == [0, 1]


def test_horn_counts_the_real_components():
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(size=(400, 3)), 4, axis=1) + 0.3 * rng.normal(size=(400, 12))
    assert selection.horn_components(x, rng) == 3


def test_sampling_spares_rare_classes():
    y = np.repeat([1, 2], [10_000, 25])
    counts = np.bincount(y[sample(y, 500, np.random.default_rng(0))])
    assert counts[2] >= 20
    assert counts.sum() <= 502


def test_selection_inside_the_folds_finds_nothing_in_noise():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(120, 60)), 1 + np.arange(120) % 2
    problem = Problem(x, y, np.arange(120) // 20, Choice(classifier="lda"))
    assert max(cross_validate({0: problem}, SEARCH)[0].mccs()) < 0.25


def test_pooling_flatters_what_only_knows_the_subject():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(12), 10)
    x = subjects[:, None] + 0.01 * rng.normal(size=(120, 2))
    problem = Problem(x, 1 + subjects % 2, subjects, Choice(selection="none", classifier="knn"))
    pooled, by_subject = cross_validate({0: problem}, SEARCH)[0].mccs()
    assert pooled > 0.95
    assert by_subject < 0


def test_another_joblib_back_end_gets_the_work():
    class Cluster(ThreadingBackend):
        started = 0

        def start_call(self):
            Cluster.started += 1

    x, y = blobs((1, 2))
    problem = Problem(x, y, np.arange(len(y)) // 20, Choice("none", "none", "lda"))
    with joblib.parallel_config(Cluster()):
        held_out = cross_validate({0: problem}, dataclasses.replace(SEARCH, repeats=1), jobs=2)
    assert Cluster.started
    assert held_out[0].mccs() == (1.0, 1.0)
