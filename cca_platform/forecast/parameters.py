"""Defines fitted trees and linear models as plain numbers, and evaluates them.

So no pickle is stored, and predicting does not need scikit-learn.
"""

from typing import TypedDict

import numpy as np

from cca_platform.core.arrays import Floats
from cca_platform.forecast.features import Features


class Trees(TypedDict):
    """Holds an ensemble of boosted decision trees, with the nodes of all its trees in shared lists.

    A row goes to a node's left child if its feature is below the threshold, and otherwise to the right. Both children
    of a leaf are the leaf itself, so every tree can be walked for the same number of steps.
    """

    features: list[str]
    base: float  # the constant to which the trees' values are added
    depth: int  # of the deepest tree
    roots: list[int]  # each tree's first node
    # The remaining lists have one item for each node.
    feature: list[int]  # an index into `features`
    threshold: list[float]
    left: list[int]
    right: list[int]
    value: list[float]


class Linear(TypedDict):
    """Holds a fitted linear model: an intercept, and a weight for each feature by name."""

    intercept: float
    weights: dict[str, float]


def sum_trees(trees: Trees, features: Features) -> Floats:
    """Return the trees' raw output for each row: the base value plus the value of the row's leaf in every tree."""
    matrix = np.array([features[name] for name in trees["features"]])
    row_count = matrix.shape[1]
    row_numbers = np.arange(row_count)
    # The feature that node n tests has its value for row r at flat[feature_start[n] + r].
    flat = matrix.ravel()
    feature_start = np.array(trees["feature"]) * row_count
    threshold = np.array(trees["threshold"])
    value = np.array(trees["value"])
    # The children of node n are at 2n (left) and 2n + 1 (right).
    children = np.array([trees["left"], trees["right"]]).T.ravel()
    # nodes[t, r] is the node that row r has reached in tree t.
    nodes = np.repeat(np.array(trees["roots"], int)[:, None], row_count, axis=1)
    for _ in range(trees["depth"]):
        goes_right = flat[feature_start[nodes] + row_numbers] >= threshold[nodes]
        nodes = children[2 * nodes + goes_right]
    total = np.full(row_count, trees["base"])
    for leaves in nodes:
        total += value[leaves]
    return total


def sum_linear(linear: Linear, features: Features) -> Floats:
    """Return the linear model's output for each row: the intercept plus the weighted sum of the features."""
    row_count = len(next(iter(features.values())))
    total = np.full(row_count, linear["intercept"])
    for name, weight in linear["weights"].items():
        total += weight * features[name]
    return total


def logistic(log_odds: Floats) -> Floats:
    """Convert log-odds to probabilities. The log-odds are first clipped to ±30, so that nothing overflows."""
    return np.asarray(1 / (1 + np.exp(-log_odds.clip(-30, 30))))
