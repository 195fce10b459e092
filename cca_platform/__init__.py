"""Compensability Capacity Assessment on an invoice ledger. Only the names in `__all__` are public."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cca_platform.errors import CcaError

if TYPE_CHECKING:
    from cca_platform.clearing.engine import clear
    from cca_platform.ranking import rank

__version__ = "0.1.0"
__all__ = ["CcaError", "__version__", "clear", "rank"]

# Invoices are confidential. Both libraries read these when they start, and child processes inherit them.
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"

_LAZY = {"clear": "cca_platform.clearing.engine", "rank": "cca_platform.ranking"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
