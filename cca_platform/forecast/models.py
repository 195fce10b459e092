"""The rows of `models` for a window. A model is fitted once, and reused while its training windows stay the same."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from cca_platform.core.terms import MIN_TRAINING_RELATIONS
from cca_platform.core.windows import Window
from cca_platform.forecast.backtest import fitting_day, training_windows
from cca_platform.forecast.cases import Cases, stack


def library() -> str:
    return f"scikit-learn {version('scikit-learn')}"


def _cannot_tell_apart(stored: dict[str, Any], refitted: dict[str, Any]) -> bool:
    """Another machine may differ in the last bits. Another scikit-learn may fit other trees, which proves nothing."""
    if stored["library"] != refitted["library"]:
        return True
    numbers: tuple[list[float], list[float]] = [], []
    ours = json.loads(stored["parameters"], parse_float=lambda text: numbers[0].append(float(text)))
    theirs = json.loads(refitted["parameters"], parse_float=lambda text: numbers[1].append(float(text)))
    return bool(ours == theirs and np.allclose(*numbers, rtol=1e-9, atol=1e-12))


@dataclass
class ModelCache:
    """`fingerprints` stands for each window's inputs; `fitted` has earlier rows by their training fingerprint.

    A model in `doubted` is fitted again, and stands if the new one is the same.
    """

    fingerprints: Mapping[Window, str]
    cases: Callable[[Window], Cases]
    fitted: dict[str, dict[str, Any]]
    doubted: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _fit(self, name: str, windows: list[Window]) -> dict[str, Any] | None:
        cases = stack([self.cases(window) for window in windows])
        if cases.persistent.sum() < MIN_TRAINING_RELATIONS:
            return None
        from cca_platform.forecast.learners import SEED
        from cca_platform.forecast.training import FITTERS

        parameters, features = FITTERS[name](cases)
        return {
            "training_origins": [window.origin for window in windows],
            "labels_through": windows[-1].follow_up_end,
            "training_relations": int(cases.persistent.sum()),
            "features": features,
            "seed": SEED,
            "library": library(),
            "parameters": json.dumps(parameters, separators=(",", ":"), allow_nan=False),
        }

    def rows(self, window: Window) -> Iterator[dict[str, Any]]:
        for name, windows in training_windows(window, self.fingerprints).items():
            inputs = " ".join([name, *(self.fingerprints[each] for each in windows)])
            fingerprint = hashlib.sha256(inputs.encode()).hexdigest()
            if model := self.fitted.get(fingerprint) or self._fit(name, windows):
                if (stored := self.doubted.pop(fingerprint, None)) and _cannot_tell_apart(stored, model):
                    model |= {"parameters": stored["parameters"], "library": stored["library"]}
                self.fitted[fingerprint] = model
                yield model | {
                    "horizon": window.horizon,
                    "origin_date": window.origin,
                    "model": name,
                    "fitted_on": fitting_day(window),
                    "training_fingerprint": fingerprint,
                }
