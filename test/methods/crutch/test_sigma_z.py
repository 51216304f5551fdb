import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from gait_perception.learning.networks import export
from gait_perception.methods.crutch.training.sigma_z import (
    CLIP,
    SigmaZ,
    prune_percentiles,
    tune_admittance,
)
from gait_perception.runtime.models import Model, StatefulModel


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    labels = rng.integers(1, 3, 600)
    features = (rng.normal(0.05, 0.02, (600, 15)) + 0.012 * labels[:, None]).astype(np.float32)
    forest = SigmaZ(features, labels, trees=8, leaves=20)
    content = export(forest, {"features": features[:9], "sigmas": features[:9] / 9}, [])
    return forest, StatefulModel(Model(content, "forest")), features


def soft_tree(tree, x, sigma, node=0):
    if tree.children_left[node] < 0:
        return tree.value[node, 0] / tree.value[node, 0].sum()
    feature = tree.feature[node]
    lower = norm.cdf(tree.threshold[node], x[feature], sigma[feature])
    left = soft_tree(tree, x, sigma, tree.children_left[node])
    return lower * left + (1 - lower) * soft_tree(tree, x, sigma, tree.children_right[node])


def pooled(probabilities, weights):
    return expit(np.asarray(weights) @ logit(np.clip(probabilities, CLIP, 1 - CLIP)))


def recursive_sigma_z(model, x, sigma):
    means, variances = model.means.numpy(), model.variances.numpy()
    p_values = 2 * norm.sf(np.abs(x - means) / np.sqrt(variances + sigma**2))
    tests = pooled(p_values.T, model.forest.feature_importances_)
    trees = [soft_tree(tree.tree_, x, sigma) for tree in model.forest.estimators_]
    each = [pooled([tree, tests], [0.5, 0.5]) for tree in trees]
    return pooled(each, [1 / len(each)] * len(each)), np.mean(trees, axis=0)


def test_the_graph_matches_the_recursive_version(fitted):
    forest, graph, _ = fitted
    rng = np.random.default_rng(1)
    features = rng.normal(0.07, 0.03, (12, 15)).astype(np.float32)
    sigmas = rng.uniform(1e-4, 0.02, (12, 15)).astype(np.float32)
    expected = [recursive_sigma_z(forest, *row) for row in zip(features, sigmas, strict=True)]
    answers = np.stack([*graph.run(features=features, sigmas=sigmas).values()], axis=1)
    assert answers == pytest.approx(np.array(expected), abs=2e-4)
    assert np.abs(answers[:, 0].sum(axis=1) - 1).max() > 0.05


def test_with_zero_sigma_the_soft_splits_are_scikit_learns_forest(fitted):
    forest, graph, features = fitted
    features = features.copy()
    for row, tree in enumerate(forest.forest.estimators_):
        features[row, tree.tree_.feature[0]] = tree.tree_.threshold[0]
    votes = graph.run(features=features, sigmas=np.zeros_like(features))["votes"]
    assert votes == pytest.approx(forest.forest.predict_proba(features), abs=1e-6)


def test_features_like_neither_class_get_no_confidence(fitted):
    far = np.full((1, 15), 0.5, np.float32)
    confidence, votes = fitted[1].run(features=far, sigmas=far / 100).values()
    assert votes.max() > 0.8
    assert confidence.max() < 0.5


@pytest.mark.parametrize("coverage", [0.5, 0.85, 1.0])
def test_the_tuned_threshold_keeps_the_coverage(coverage):
    confidences = np.random.default_rng(0).random(201)
    assert (
        coverage <= np.mean(confidences >= tune_admittance(confidences, coverage)) < coverage + 0.01
    )


def test_pruning_keeps_one_of_each_correlated_group():
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(500, 3)), 4, axis=1) + rng.normal(0, 0.05, (500, 12))
    assert [column // 4 for column in prune_percentiles(values)] == [0, 1, 2]
