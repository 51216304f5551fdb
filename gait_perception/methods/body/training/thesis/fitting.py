"""Building one stage: scaling, selection, tuning and the classifier (sections 4.3 and 4.5)."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from gait_perception.core.samples import Array
from gait_perception.methods.body.training.thesis import selection
from gait_perception.methods.body.training.thesis.choices import Choice, Search
from gait_perception.scoring.mode_metrics import mcc

Splits = list[tuple[Array, Array]]

_MOST_ITERATIONS = 50_000
"""A linear SVM with a large box constraint on mixed classes would otherwise run for minutes."""
_SCALERS = {
    "none": StandardScaler(with_mean=False, with_std=False),
    "centre": StandardScaler(with_std=False),
    "z-score": StandardScaler(),
    "min-max": MinMaxScaler(),
    "min-max-symmetric": MinMaxScaler((-1, 1)),
}
_POLYNOMIAL = {"kernel": "poly", "coef0": 1.0, "gamma": "auto", "max_iter": _MOST_ITERATIONS}
_CLASSIFIERS = {
    "lda": LinearDiscriminantAnalysis(),
    "qda": QuadraticDiscriminantAnalysis(reg_param=1e-3),
    "knn": KNeighborsClassifier(1, algorithm="brute"),
    "weighted-knn": KNeighborsClassifier(3, weights="distance", algorithm="brute"),
    "forest": RandomForestClassifier(8, random_state=0),
    "svm-linear": SVC(kernel="linear", max_iter=_MOST_ITERATIONS),
    "svm-quadratic": SVC(degree=2, **_POLYNOMIAL),
    "svm-cubic": SVC(degree=3, **_POLYNOMIAL),
    "svm-gaussian": SVC(C=4.0, max_iter=_MOST_ITERATIONS),
    "mlp": MLPClassifier((96,), alpha=0.1, learning_rate_init=4e-3, max_iter=60, random_state=0),
}


def mcc_of(truth: Array, answers: Array) -> float:
    """The Matthews correlation of class codes; NaN if the truth holds one class only."""
    size = int(max(truth.max(initial=0), answers.max(initial=0))) + 1
    return mcc(np.bincount(truth * size + answers, minlength=size * size).reshape(size, size))


def fit(
    x: Array, y: Array, groups: Array | None, choice: Choice, search: Search, seed: int = 0
) -> Pipeline:
    """Learn two or more classes from the columns of `x` that are known in every row.

    Selection and tuning are scored on other `groups` than they learn from; without, on other rows.
    """
    rng = np.random.default_rng(seed)
    columns = np.flatnonzero(np.isfinite(x).all(axis=0))
    rows = sample(y, search.strides, rng)
    few = rows[sample(y[rows], search.inner_strides, rng)]
    scaler, classifier = clone(_SCALERS[choice.scaling]), clone(_CLASSIFIERS[choice.classifier])
    least = x.shape[1] + 1 if choice.classifier == "qda" else 4
    splits = [
        (_repeated(train, y[few], least), test)
        for _ in range(search.inner_repeats)
        for train, test in _halves(y[few], None if groups is None else groups[few], rng)
    ]
    with warnings.catch_warnings(), sklearn.config_context(skip_parameter_validation=True):
        warnings.simplefilter("ignore")  # a search tries constant, collinear and hopeless cases
        scaled = scaler.fit(x[np.ix_(rows, columns)]).transform(x[np.ix_(few, columns)])
        steps = [("scale", scaler)]
        if choice.selection == "pca":
            steps.append(("pca", PCA(selection.horn_components(scaled, rng), svd_solver="full")))
            scaled = steps[-1][1].fit_transform(scaled)
        else:
            kept = _select(choice.selection, classifier, scaled, y[few], splits)
            columns, scaled = columns[kept], scaled[:, kept]
        if choice.tuned:
            classifier.set_params(**_tune(classifier, scaled, y[few], splits, search))
        picker = ColumnTransformer([("kept", "passthrough", columns.tolist())])
        rows = _repeated(rows, y, least)
        return Pipeline([("pick", picker), *steps, ("classify", classifier)]).fit(x[rows], y[rows])


def sample(y: Array, most: int, rng: np.random.Generator) -> Array:
    """About `most` rows, shared out by the square root of each class's size to spare rare ones."""
    if len(y) <= most:
        return np.arange(len(y))
    codes, counts = np.unique(y, return_counts=True)
    quotas = np.ceil(most * np.sqrt(counts) / np.sqrt(counts).sum()).astype(int)
    picks = (
        rng.permutation(np.flatnonzero(y == c))[:n] for c, n in zip(codes, quotas, strict=True)
    )
    return np.sort(np.concatenate(list(picks)))


def _halves(y: Array, groups: Array | None, rng: np.random.Generator) -> Splits:
    """Two folds that both hold every class: split by group where a class allows it, else by row."""
    first = np.zeros(len(y), bool)
    if groups is not None:
        first = np.isin(groups, rng.permutation(np.unique(groups))[::2])
    single = np.zeros(len(y), bool)
    for code in np.unique(y):
        rows = rng.permutation(np.flatnonzero(y == code))
        single[rows] = len(rows) == 1
        if first[rows].all() or not first[rows].any():
            first[rows] = np.arange(len(rows)) % 2 == 0
    return [
        (np.flatnonzero(half | single), np.flatnonzero(~half | single)) for half in (first, ~first)
    ]


def _repeated(rows: Array, y: Array, least: int) -> Array:
    """Repeat small classes' rows: QDA wants more rows than columns, and KNN its neighbours."""
    classes = (rows[y[rows] == code] for code in np.unique(y[rows]))
    return np.concatenate([np.resize(each, max(len(each), least)) for each in classes])


def _scorer(classifier: Any, x: Array, y: Array) -> float:
    return mcc_of(y, classifier.predict(x))


def _score(classifier: Any, x: Array, y: Array, splits: Splits) -> float:
    scores = [
        _scorer(classifier.fit(x[train], y[train]), x[test], y[test]) for train, test in splits
    ]
    return float(np.mean(scores))


def _select(name: str, classifier: Any, x: Array, y: Array, splits: Splits) -> list[int]:
    def score(columns: list[int]) -> float:
        return _score(classifier, x[:, columns], y, splits)

    if name == "none":
        return list(range(x.shape[1]))
    order = [column for column in selection.mrmr_order(x, y) if np.ptp(x[:, column])] or [0]
    if name == "anova":
        return selection.until_distinct(order, x, y)
    if name == "mrmr" or len(order) == 1:
        return selection.forward_in_order(order, score)
    forward = SequentialFeatureSelector(classifier, tol=1e-6, scoring=_scorer, cv=splits)
    chosen = forward.fit(x[:, order], y).get_support(indices=True)
    return selection.backward([order[index] for index in chosen], score)


def _tune(classifier: Any, x: Array, y: Array, splits: Splits, search: Search) -> dict[str, Any]:
    """A grid for the Gaussian kernel's two settings; any single one rises until the score falls."""

    def climb(name: str, values: Iterable[float]) -> dict[str, Any]:
        best, found = -np.inf, {}
        for value in values:
            score = _score(classifier.set_params(**{name: value}), x, y, splits)
            if score < best and best > 0:
                break
            if score > best:
                best, found = score, {name: value}
        return found

    boxes = [2.0**exponent for exponent in search.box_exponents]
    if isinstance(classifier, KNeighborsClassifier):
        return climb("n_neighbors", range(1, min(26, *(len(train) for train, _ in splits))))
    if isinstance(classifier, RandomForestClassifier):
        return climb("n_estimators", (2**exponent for exponent in range(8)))
    if not isinstance(classifier, SVC):
        return {}
    if classifier.kernel != "rbf":
        return climb("C", boxes)
    grid = {"C": boxes, "gamma": [4.0**-exponent for exponent in reversed(search.scale_exponents)]}
    tuned = GridSearchCV(classifier, grid, scoring=_scorer, cv=splits, refit=False, n_jobs=1)
    return dict(tuned.fit(x, y).best_params_)
