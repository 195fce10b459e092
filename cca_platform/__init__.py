"""Finds debts between firms that can be offset instead of paid: Compensability Capacity Assessment (CCA).

Only the names in `__all__` are public.
"""

import os
from typing import TYPE_CHECKING, Any

from cca_platform.core.errors import CcaError
from cca_platform.core.version import __version__

if TYPE_CHECKING:
    from cca_platform.answers.ranking.rank import rank
    from cca_platform.clearing.engine import clear

__all__ = ["CcaError", "__version__", "clear", "rank"]

# Invoices are confidential, so the telemetry of Dagster and Great Expectations is switched off. Both libraries read
# these variables when they start, and child processes inherit them.
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"


def __getattr__(name: str) -> Any:
    """Import `clear` and `rank` on first use. They load numba and Polars, which `cca --help` should not wait for."""
    if name == "clear":
        from cca_platform.clearing.engine import clear

        return clear
    if name == "rank":
        from cca_platform.answers.ranking.rank import rank

        return rank
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
