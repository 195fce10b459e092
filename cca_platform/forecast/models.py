"""The rows of `models` for a window. A model is fitted once, and reused while its training windows stay the same."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cca_platform.core.terms import MIN_TRAINING_RELATIONS
from cca_platform.core.windows import Window
from cca_platform.forecast.backtest import fitting_day, training_windows
from cca_platform.forecast.cases import Cases, stack


@dataclass
class ModelShelf:
    """`fingerprints` stands for each window's inputs; `fitted` has earlier rows by their training fingerprint."""

    fingerprints: Mapping[Window, str]
    cases: Callable[[Window], Cases]
    fitted: dict[str, dict[str, Any]]

    def _fit(self, name: str, windows: list[Window]) -> dict[str, Any] | None:
        cases = stack([self.cases(window) for window in windows])
        if cases.persistent.sum() < MIN_TRAINING_RELATIONS:
            return None
        import sklearn

        from cca_platform.forecast.learners import SEED
        from cca_platform.forecast.training import FITTERS

        parameters, features = FITTERS[name](cases)
        return {
            "training_origins": [window.origin for window in windows],
            "labels_through": windows[-1].follow_up_end,
            "training_relations": int(cases.persistent.sum()),
            "features": features,
            "seed": SEED,
            "library": f"scikit-learn {sklearn.__version__}",
            "parameters": json.dumps(parameters, separators=(",", ":"), allow_nan=False),
        }

    def rows(self, window: Window) -> Iterator[dict[str, Any]]:
        for name, windows in training_windows(window, self.fingerprints).items():
            inputs = " ".join([name, *(self.fingerprints[each] for each in windows)])
            fingerprint = hashlib.sha256(inputs.encode()).hexdigest()
            if model := self.fitted.get(fingerprint) or self._fit(name, windows):
                self.fitted[fingerprint] = model
                yield model | {
                    "horizon": window.horizon,
                    "origin_date": window.origin,
                    "model": name,
                    "fitted_on": fitting_day(window),
                    "training_fingerprint": fingerprint,
                }
