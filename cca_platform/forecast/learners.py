"""scikit-learn's estimators, fitted and turned into plain numbers. Each copes with a target that never varies."""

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
_threads = cache(ThreadpoolController)


def _use_one_thread() -> None:
    """Sums then come in one order on every machine, and at these sizes it is no slower."""
    _threads().limit(limits=1)


def _log_odds(target: Floats) -> float:
    return float(np.log((target.sum() + 0.5) / (len(target) - target.sum() + 0.5)))


def _edges(ordered: Floats) -> Floats:
    """The value above the least gets an edge too, so that "none" is always apart from "some"."""
    above_least = np.searchsorted(ordered, ordered[0], "right")
    places = np.append(np.ceil(np.arange(1, BINS) / BINS * (len(ordered) - 1)).astype(int), above_least)
    return np.unique(ordered[places[(places >= above_least) & (places < len(ordered))]])


def _append(trees: Trees, nodes: Any, edges: list[Floats]) -> None:
    root, leaf = len(trees["value"]), nodes["is_leaf"].astype(bool)
    trees["roots"].append(root)
    trees["depth"] = max(trees["depth"], int(nodes["depth"].max()))
    trees["feature"] += nodes["feature_idx"].tolist()
    trees["value"] += nodes["value"].tolist()
    trees["left"] += (root + np.where(leaf, np.arange(len(nodes)), nodes["left"])).tolist()
    trees["right"] += (root + np.where(leaf, np.arange(len(nodes)), nodes["right"])).tolist()
    splits = zip(leaf, nodes["feature_idx"], nodes["bin_threshold"], strict=True)
    trees["threshold"] += [0.0 if is_leaf else float(edges[feature][last_bin]) for is_leaf, feature, last_bin in splits]


class Binned:
    """Features cut into quantile bins once for all targets."""

    def __init__(self, features: Features) -> None:
        self.edges = {name: _edges(np.sort(values)) for name, values in features.items()}
        self.bins = {
            name: np.searchsorted(self.edges[name], values, "right").astype(np.uint8)
            for name, values in features.items()
        }

    def boost(
        self, names: list[str], target: Floats, loss: str, weights: Floats | None = None, rows: Any = ...
    ) -> Trees:
        """The trees add up to the link: a logarithm for `poisson`, log-odds for `log_loss`."""
        trees = Trees(features=names, base=0, depth=0, roots=[], feature=[], threshold=[], left=[], right=[], value=[])
        target = target[rows]
        if not len(target) or np.ptp(target) == 0:
            level = float(target[0]) if len(target) else 0.0
            links = {"squared_error": level, "poisson": float(np.log(max(level, 1e-12))), "log_loss": _log_odds(target)}
            trees["base"] = links[loss]
            return trees
        kind = HistGradientBoostingClassifier if loss == "log_loss" else HistGradientBoostingRegressor
        model = kind(loss=loss, early_stopping=False, l2_regularization=1.0, random_state=SEED, **BOOSTING)
        _use_one_thread()
        model.fit(np.array([self.bins[name][rows] for name in names], float).T, target, sample_weight=weights)
        # scikit-learn numbers only the bins that it meets, so the edge after its bin n is that after the nth of those.
        edges = [np.append(self.edges[name], np.inf)[np.unique(self.bins[name][rows])] for name in names]
        # It has no public way to read its trees, and a pickle would tie each stored model to one of its versions.
        trees["base"] = float(model._baseline_prediction.item())
        for (tree,) in model._predictors:
            _append(trees, tree.nodes, edges)
        return trees


def _fit_linear(model: Any, features: Features, target: Floats, weights: Floats | None = None) -> Linear:
    """Fitted on standardised features, and given back in their own units."""
    matrix = np.array(list(features.values())).T
    centre, spread = matrix.mean(axis=0), np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), np.inf)
    _use_one_thread()
    model.fit((matrix - centre) / spread, target, sample_weight=weights)
    slopes = np.ravel(model.coef_) / spread
    intercept = float(np.ravel(model.intercept_)[0] - (slopes * centre).sum())
    return Linear(intercept=intercept, weights=dict(zip(features, slopes.tolist(), strict=True)))


def fit_logistic(features: Features, target: Floats) -> Linear:
    if not len(target) or np.ptp(target) == 0:
        return Linear(intercept=_log_odds(target), weights={})
    return _fit_linear(LogisticRegression(C=1.0, solver="newton-cholesky"), features, target)


def fit_ridge(features: Features, target: Floats, weights: Floats | None = None) -> Linear:
    if not len(target):
        return Linear(intercept=0.0, weights={})
    return _fit_linear(Ridge(alpha=1.0), features, target, weights)
