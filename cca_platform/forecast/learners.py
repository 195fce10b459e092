"""Fits scikit-learn's estimators and converts them to plain numbers that can be stored as JSON.

Every fitting function also accepts a target that is empty or never varies, and then returns a constant model.
"""

from functools import cache
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from threadpoolctl import ThreadpoolController

from cca_platform.core.arrays import Floats
from cca_platform.forecast.features import Features
from cca_platform.forecast.parameters import Linear, Trees

SEED = 0
BINS = 32
BOOSTING = {"max_iter": 40, "learning_rate": 0.15, "max_leaf_nodes": 10, "min_samples_leaf": 30, "max_features": 0.4}
_thread_controller = cache(ThreadpoolController)


def _use_one_thread() -> None:
    """Limit the numerical libraries to one thread, so that sums are added in the same order on every machine.

    At the sizes fitted here, one thread is no slower.
    """
    _thread_controller().limit(limits=1)


def _log_odds(target: Floats) -> float:
    """Return the log-odds of a 1 in a target of 0s and 1s. Half is added to each count, so the result is finite."""
    return float(np.log((target.sum() + 0.5) / (len(target) - target.sum() + 0.5)))


def _bin_edges(ordered: Floats) -> Floats:
    """Return the edges that cut a feature's sorted values into quantile bins.

    The second smallest distinct value is always an edge. So the minimum, which usually means "none", has its own bin.
    """
    first_above_minimum = np.searchsorted(ordered, ordered[0], "right")
    quantile_positions = np.ceil(np.arange(1, BINS) / BINS * (len(ordered) - 1)).astype(int)
    positions = np.append(quantile_positions, first_above_minimum)
    return np.unique(ordered[positions[(positions >= first_above_minimum) & (positions < len(ordered))]])


def _append_tree(trees: Trees, nodes: Any, edges: list[Floats]) -> None:
    """Append the nodes of one scikit-learn tree to `trees`.

    The tree was fitted on bin numbers. `edges` has each feature's upper bin edges, which turn its thresholds back into
    feature values.
    """
    root = len(trees["value"])
    leaves = nodes["is_leaf"].astype(bool)
    trees["roots"].append(root)
    trees["depth"] = max(trees["depth"], int(nodes["depth"].max()))
    trees["feature"] += nodes["feature_idx"].tolist()
    trees["value"] += nodes["value"].tolist()
    trees["left"] += (root + np.where(leaves, np.arange(len(nodes)), nodes["left"])).tolist()
    trees["right"] += (root + np.where(leaves, np.arange(len(nodes)), nodes["right"])).tolist()
    splits = zip(leaves, nodes["feature_idx"], nodes["bin_threshold"], strict=True)
    trees["threshold"] += [0.0 if is_leaf else float(edges[feature][last_bin]) for is_leaf, feature, last_bin in splits]


class Binned:
    """Holds features cut into quantile bins, so that trees can be fitted to several targets with one binning."""

    def __init__(self, features: Features) -> None:
        self.edges = {name: _bin_edges(np.sort(values)) for name, values in features.items()}
        self.bins = {
            name: np.searchsorted(self.edges[name], values, "right").astype(np.uint8)
            for name, values in features.items()
        }

    def boost(
        self, names: list[str], target: Floats, loss: str, weights: Floats | None = None, rows: Any = ...
    ) -> Trees:
        """Fit gradient-boosted trees that predict `target` from the named features, on the selected `rows` or on all.

        The sum of the trees is the prediction itself for the loss `squared_error`, its logarithm for `poisson` and its
        log-odds for `log_loss`. `target` has a value for every row, but `weights` only for the selected ones.
        """
        trees = Trees(features=names, base=0, depth=0, roots=[], feature=[], threshold=[], left=[], right=[], value=[])
        target = target[rows]
        if not len(target) or np.ptp(target) == 0:
            constant = float(target[0]) if len(target) else 0.0
            base_by_loss = {
                "squared_error": constant,
                "poisson": float(np.log(max(constant, 1e-12))),
                "log_loss": _log_odds(target),
            }
            trees["base"] = base_by_loss[loss]
            return trees
        estimator = HistGradientBoostingClassifier if loss == "log_loss" else HistGradientBoostingRegressor
        model = estimator(loss=loss, early_stopping=False, l2_regularization=1.0, random_state=SEED, **BOOSTING)
        _use_one_thread()
        model.fit(np.array([self.bins[name][rows] for name in names], float).T, target, sample_weight=weights)
        # scikit-learn numbers only the bins that occur in the selected rows, so keep the upper edges of those alone.
        edges = [np.append(self.edges[name], np.inf)[np.unique(self.bins[name][rows])] for name in names]
        # scikit-learn has no public way to read its trees, and a pickle would tie each stored model to one version.
        trees["base"] = float(model._baseline_prediction.item())
        for (tree,) in model._predictors:
            _append_tree(trees, tree.nodes, edges)
        return trees


def _fit_linear(model: Any, features: Features, target: Floats, weights: Floats | None = None) -> Linear:
    """Fit a linear scikit-learn model on standardised features, and return its coefficients for the unscaled ones."""
    matrix = np.array(list(features.values())).T
    centre = matrix.mean(axis=0)
    # An infinite spread gives a constant feature a weight of zero.
    spread = np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), np.inf)
    _use_one_thread()
    model.fit((matrix - centre) / spread, target, sample_weight=weights)
    slopes = np.ravel(model.coef_) / spread
    intercept = float(np.ravel(model.intercept_)[0] - (slopes * centre).sum())
    return Linear(intercept=intercept, weights=dict(zip(features, slopes.tolist(), strict=True)))


def fit_logistic(features: Features, target: Floats) -> Linear:
    """Fit a logistic regression to a target of 0s and 1s. An empty or constant target gives only an intercept."""
    if not len(target) or np.ptp(target) == 0:
        return Linear(intercept=_log_odds(target), weights={})
    return _fit_linear(LogisticRegression(C=1.0, solver="newton-cholesky"), features, target)


def fit_ridge(features: Features, target: Floats, weights: Floats | None = None) -> Linear:
    """Fit a ridge regression, with optional weights for the rows. An empty target gives a model that predicts zero."""
    if not len(target):
        return Linear(intercept=0.0, weights={})
    return _fit_linear(Ridge(alpha=1.0), features, target, weights)
