"""Builds the rows of the `models` table. A model is fitted once, and reused while its training data is the same."""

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
    """Return the name and installed version of the library that fits the models."""
    return f"scikit-learn {version('scikit-learn')}"


def _split_off_floats(text: str) -> tuple[Any, list[float]]:
    """Parse JSON, and return its structure with None in place of each float, and a list of those floats."""
    floats: list[float] = []
    structure = json.loads(text, parse_float=lambda number: floats.append(float(number)))
    return structure, floats


def _is_consistent(stored: dict[str, Any], refitted: dict[str, Any]) -> bool:
    """Return whether a stored model agrees with the same model fitted again, as far as that can be checked.

    Floats need only be close, because another machine may differ in the last bits. Models from different versions of
    scikit-learn always count as agreeing: another version may fit other trees, so a difference would prove nothing.
    """
    if stored["library"] != refitted["library"]:
        return True
    stored_structure, stored_floats = _split_off_floats(stored["parameters"])
    refitted_structure, refitted_floats = _split_off_floats(refitted["parameters"])
    if stored_structure != refitted_structure:
        return False
    return bool(np.allclose(stored_floats, refitted_floats, rtol=1e-9, atol=1e-12))


@dataclass
class ModelCache:
    """Fits the forecast models on demand, and reuses a fitted model while its training data is unchanged.

    `fingerprints` has a hash of each window's inputs, and `cases` returns a window's training examples. `fitted` has
    the models to reuse, as rows of the `models` table keyed by a hash of their training data. `doubted` has stored
    models to verify, keyed in the same way: each is fitted again, and keeps its stored parameters if the two agree.
    """

    fingerprints: Mapping[Window, str]
    cases: Callable[[Window], Cases]
    fitted: dict[str, dict[str, Any]]
    doubted: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _fit(self, name: str, windows: list[Window]) -> dict[str, Any] | None:
        """Fit the named model on `windows` and return its columns of `models`, or None if there is too little data."""
        cases = stack([self.cases(window) for window in windows])
        if cases.persistent.sum() < MIN_TRAINING_RELATIONS:
            return None
        # These load scikit-learn, which nothing but fitting needs.
        from cca_platform.forecast.learners import SEED
        from cca_platform.forecast.training import FITTERS

        model = FITTERS[name](cases)
        return {
            "training_origins": [window.origin for window in windows],
            "labels_through": windows[-1].follow_up_end,
            "training_relations": int(cases.persistent.sum()),
            "features": model.feature_names,
            "seed": SEED,
            "library": library(),
            "parameters": json.dumps(model.parameters, separators=(",", ":"), allow_nan=False),
        }

    def rows(self, window: Window) -> Iterator[dict[str, Any]]:
        """Yield a row of the `models` table for each model that has enough training data to forecast `window`."""
        for name, windows in training_windows(window, self.fingerprints).items():
            inputs = " ".join([name, *(self.fingerprints[each] for each in windows)])
            fingerprint = hashlib.sha256(inputs.encode()).hexdigest()
            model = self.fitted.get(fingerprint) or self._fit(name, windows)
            if not model:
                continue
            stored = self.doubted.pop(fingerprint, None)
            if stored and _is_consistent(stored, model):
                model |= {"parameters": stored["parameters"], "library": stored["library"]}
            self.fitted[fingerprint] = model
            yield model | {
                "horizon": window.horizon,
                "origin_date": window.origin,
                "model": name,
                "fitted_on": fitting_day(window),
                "training_fingerprint": fingerprint,
            }
