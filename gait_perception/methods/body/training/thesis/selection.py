"""Choosing features (the thesis's sections 4.3 and 4.5)."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from sklearn.decomposition import PCA
from sklearn.feature_selection import f_classif

from gait_perception.core.samples import Array

Score = Callable[[list[int]], float]
"""The cross-validated MCC of a classifier on some columns."""

_CHANCE = 0.005
_BINS = 8
_SIGNIFICANCE = 0.05
_HORN_DRAWS = 20


def mrmr_order(x: Array, y: Array) -> list[int]:
    """Columns by most relevance less mean redundancy, both as mutual information of octiles.

    Peng, Long and Ding, IEEE TPAMI 27, 2005.
    """
    edges = np.quantile(x, np.arange(1, _BINS) / _BINS, axis=0)
    bins = (x > edges[:, None]).sum(axis=0)
    levels = (bins[:, :, None] == np.arange(_BINS)).astype(np.float32)
    relevance = _information(levels, (y[:, None, None] == np.unique(y)).astype(np.float32))[:, 0]
    shared = _information(levels, levels)
    order = [int(relevance.argmax())]
    while len(order) < x.shape[1]:
        merit = relevance - shared[:, order].mean(axis=1)
        merit[order] = -np.inf
        order.append(int(merit.argmax()))
    return order


def _information(a: Array, b: Array) -> Array:
    """The mutual information of each pair of variables, given as (rows, variables, one-hot)."""
    joint = np.tensordot(a, b, (0, 0)) / len(a)
    apart = np.multiply.outer(a.mean(axis=0), b.mean(axis=0))
    ratio = np.divide(joint, apart, out=np.ones_like(joint), where=joint > 0)
    information: Array = (joint * np.log(ratio)).sum(axis=(1, 3))
    return information


def forward_in_order(order: list[int], score: Score) -> list[int]:
    """Try each column once, keeping it unless the score falls.

    The thesis keeps only what raises the score. On one pair of folds that stops at a chance peak,
    so a slight fall is forgiven, and if all the columns together do better they are all kept.
    """
    kept, best = order[:1], score(order[:1])
    for column in order[1:]:
        if (trial := score([*kept, column])) >= best - _CHANCE:
            kept, best = [*kept, column], max(best, trial)
    return order if score(order) > best else kept


def backward(columns: list[int], score: Score) -> list[int]:
    """Drop the column that is missed least, for as long as the score does not fall."""
    best = score(columns)
    while len(columns) > 1:
        trial, fewer = max(
            (score(list(c)), list(c)) for c in combinations(columns, len(columns) - 1)
        )
        if trial < best:
            break
        best, columns = trial, fewer
    return columns


def until_distinct(order: list[int], x: Array, y: Array) -> list[int]:
    """The first columns, until an ANOVA on one of them tells each pair of classes apart."""
    pairs = list(combinations(np.unique(y), 2))
    needed = 1
    for pair in pairs:
        rows = np.isin(y, pair)
        _, p = f_classif(x[rows][:, order], y[rows])
        distinct = p < _SIGNIFICANCE / len(pairs)
        needed = max(needed, int(distinct.argmax()) + 1 if distinct.any() else len(order))
    return order[:needed]


def horn_components(x: Array, rng: np.random.Generator) -> int:
    """How many principal components carry more variance than they do with the columns shuffled.

    Horn, Psychometrika 30, 1965.
    """

    def variances(table: Array) -> Array:
        explained: Array = PCA().fit(table).explained_variance_
        return explained

    chance = [variances(rng.permuted(x, axis=0)) for _ in range(_HORN_DRAWS)]
    above = variances(x) > np.quantile(chance, 1 - _SIGNIFICANCE, axis=0)
    return max(1, int(np.cumprod(above).sum()))
