"""The names of the pipeline's choices, and how hard to search. Light to import."""

from dataclasses import dataclass

SCALINGS = ("none", "centre", "z-score", "min-max", "min-max-symmetric")
SELECTIONS = ("none", "mrmr", "forward-backward", "anova", "pca")
CLASSIFIERS = (
    *("lda", "qda", "knn", "weighted-knn", "forest"),
    *("svm-linear", "svm-quadratic", "svm-cubic", "svm-gaussian"),
    "mlp",
)
"""The thesis's nine, and a small network."""
HOLDING_STRIDES = tuple(name for name in CLASSIFIERS if "knn" in name or "svm" in name)
"""Their model files hold training strides, as neighbours or as support vectors."""


@dataclass(frozen=True)
class Choice:
    """One way to build a stage. The defaults are those that the thesis found best."""

    scaling: str = "min-max-symmetric"
    selection: str = "mrmr"
    classifier: str = "svm-gaussian"
    tuned: bool = True


@dataclass(frozen=True)
class Search:
    """The size of the nested cross-validation. The inner loop always has two folds."""

    folds: int
    repeats: int
    inner_repeats: int
    inner_strides: int
    """Selection and tuning see at most this many strides."""
    strides: int
    """The chosen classifier learns from at most this many."""
    box_exponents: range
    """An SVM's box constraint is 2 to the power of one of these."""
    scale_exponents: range
    """And the Gaussian kernel's scale."""


SEARCHES = {
    "quick": Search(4, 2, 1, 800, 3000, range(0, 7, 2), range(3)),
    "large": Search(3, 1, 1, 800, 6000, range(0, 7, 2), range(3)),
    "full": Search(20, 10, 10, 10**9, 10**9, range(-10, 11), range(-10, 11)),
}
"""`large` has more strides and fewer folds. `full` has the thesis's sizes, for a cluster."""
