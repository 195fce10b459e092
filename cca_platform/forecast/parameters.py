"""Fitted models as plain numbers, and their predictions. No pickle is kept, and predicting needs no scikit-learn."""

from typing import TypedDict

import numpy as np

from cca_platform.core.arrays import Floats
from cca_platform.forecast.features import Features


class Trees(TypedDict):
    """All trees' nodes in one list. A row goes left if its feature is below the threshold; a leaf leads to itself."""

    features: list[str]
    base: float
    depth: int
    roots: list[int]
    feature: list[int]
    threshold: list[float]
    left: list[int]
    right: list[int]
    value: list[float]


class Linear(TypedDict):
    intercept: float
    weights: dict[str, float]


def sum_trees(trees: Trees, features: Features) -> Floats:
    matrix = np.array([features[name] for name in trees["features"]])
    rows = matrix.shape[1]
    total, flat, offsets = np.full(rows, trees["base"]), matrix.ravel(), np.arange(rows)
    start, threshold, value = np.array(trees["feature"]) * rows, np.array(trees["threshold"]), np.array(trees["value"])
    children = np.array([trees["left"], trees["right"]]).T.ravel()
    nodes = np.repeat(np.array(trees["roots"], int)[:, None], rows, axis=1)
    for _ in range(trees["depth"]):
        nodes = children[2 * nodes + (flat[start[nodes] + offsets] >= threshold[nodes])]
    for leaves in nodes:
        total += value[leaves]
    return total


def sum_linear(linear: Linear, features: Features) -> Floats:
    total = np.full(len(next(iter(features.values()))), linear["intercept"])
    for name, weight in linear["weights"].items():
        total += weight * features[name]
    return total


def logistic(log_odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-log_odds.clip(-30, 30))))
