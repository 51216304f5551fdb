"""The Sigma-z random forest: scikit-learn's trees, evaluated as a PyTorch module.

Pasinetti, Fornaser, Lancini, De Cecco and Sansoni, "Assisted gait phase estimation through an
embedded depth camera using modified Random Forest algorithm classification", IEEE Sensors Journal.

1. Sigma: a feature is a normal distribution, so a split sends a share of it down each branch. A
   tree's answer is the sum of its leaves, each weighted by the product of the shares on its path.
2. z: each feature is z-tested against its distribution in each class, and the p-values are pooled
   as log-odds, weighted by the forest's feature importances.
3. Each tree's answer is pooled with the z-tests' half and half, and then all trees equally.

The two confidences need not add up to one. Where the paper leaves a choice: the z-test is
two-sided and counts the feature's own variance with the class's, a leaf gives its class shares
rather than one class, and probabilities are kept `CLIP` away from 0 and 1.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from sklearn.ensemble import RandomForestClassifier
from torch import Tensor, nn

from gait_perception.core.samples import Array

CLIP = 1e-3
_LEAST_VARIANCE = 1e-12
_ROOT_HALF = math.sqrt(0.5)


class SigmaZ(nn.Module):
    """A forest, with the (classes, features) means and variances of its training data."""

    def __init__(self, features: Array, labels: Array, trees: int = 40, leaves: int = 48) -> None:
        """Grow an ordinary forest. Every leaf is visited for every frame, so leaves cost time."""
        super().__init__()
        self.forest = RandomForestClassifier(
            trees, max_leaf_nodes=leaves, max_depth=12, min_samples_leaf=2, random_state=0
        ).fit(features, labels)
        classes = [features[labels == label] for label in self.forest.classes_]
        arrays = {
            "means": np.array([rows.mean(axis=0) for rows in classes], np.float32),
            "variances": np.array(
                [rows.var(axis=0) + _LEAST_VARIANCE for rows in classes], np.float32
            ),
            "importances": self.forest.feature_importances_.astype(np.float32),
            **_flatten([tree.tree_ for tree in self.forest.estimators_]),
        }
        for name, array in arrays.items():
            self.register_buffer(name, torch.tensor(array))

    def forward(self, features: Tensor, sigmas: Tensor) -> dict[str, Tensor]:
        """`confidence` and `votes`, each (frames, classes).

        `votes` is the mean of the trees after step 1: with zero sigmas, the plain forest's answer.
        """
        trees = self._soft_trees(features, sigmas)
        spread = (self.variances + sigmas[:, None] ** 2).sqrt()
        p_values = 1 - torch.erf((features[:, None] - self.means).abs() / spread * _ROOT_HALF)
        tests = (_log_odds(p_values) * self.importances).sum(2)
        pooled = (_log_odds(trees).mean(1) + tests) / 2
        return {"confidence": pooled.sigmoid(), "votes": trees.mean(1)}

    def _soft_trees(self, features: Tensor, sigmas: Tensor) -> Tensor:
        """(frames, trees, classes). Frames run along the last axis, so lookups copy whole rows."""
        value, sigma = (each.T.index_select(0, self.split_features) for each in (features, sigmas))
        soft = 0.5 + 0.5 * torch.erf((self.thresholds - value) / sigma * _ROOT_HALF)
        lower = torch.where(sigma > 0, soft, (value <= self.thresholds).float())
        branches = torch.cat([lower, 1 - lower, torch.ones_like(lower[:1])])
        steps = branches.index_select(0, self.paths.flatten()).reshape(*self.paths.shape, -1)
        return (self.leaves @ steps.prod(0)).permute(2, 0, 1)


def _log_odds(probability: Tensor) -> Tensor:
    clipped = probability.clamp(CLIP, 1 - CLIP)
    return (clipped / (1 - clipped)).log()


def _flatten(trees: Sequence[Any]) -> dict[str, Array]:
    """All nodes in one row, and each leaf's path as indices into (lower, higher, a padding 1)."""
    total = sum(tree.node_count for tree in trees)
    most = max(tree.n_leaves for tree in trees)
    depth = max(1, *(tree.max_depth for tree in trees))
    paths = np.full((depth, len(trees), most), 2 * total, np.int32)
    leaves = np.zeros((len(trees), trees[0].value.shape[2], most), np.float32)
    first = 0
    for number, tree in enumerate(trees):
        pending: list[tuple[int, list[int]]] = [(0, [])]
        leaf = 0
        while pending:
            node, path = pending.pop()
            if tree.children_left[node] < 0:
                paths[: len(path), number, leaf] = path
                leaves[number, :, leaf] = tree.value[node, 0] / tree.value[node, 0].sum()
                leaf += 1
            else:
                pending.append((tree.children_left[node], [*path, first + node]))
                pending.append((tree.children_right[node], [*path, total + first + node]))
        first += tree.node_count
    exact = np.concatenate([tree.threshold for tree in trees])
    # scikit-learn compares float32 features with float64 thresholds, which rounding down preserves.
    thresholds = exact.astype(np.float32)
    thresholds = np.where(thresholds > exact, np.nextafter(thresholds, -np.inf), thresholds)
    return {
        "split_features": np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int32),
        "thresholds": thresholds.astype(np.float32)[:, None],
        "paths": paths,
        "leaves": leaves,
    }


def tune_admittance(confidences: Array, coverage: float) -> float:
    """The highest threshold that still admits this share of the frames' confidences."""
    return float(np.quantile(confidences, 1 - coverage, method="lower"))


def prune_percentiles(values: Array, limit: float = 0.95) -> list[int]:
    """The paper's pruning: which columns of (frames, percentiles) to keep.

    Of the most correlated pair, the one that is more like all the others goes, until every pair
    correlates less than `limit`.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.nan_to_num(np.abs(np.corrcoef(values, rowvar=False)), nan=1.0)
    np.fill_diagonal(correlation, 0)
    kept = list(range(values.shape[1]))
    while (among := correlation[np.ix_(kept, kept)]).max() >= limit:
        pair = divmod(int(among.argmax()), len(kept))
        del kept[max(pair, key=lambda index: among[index].sum())]
    return kept
