"""A batch as people read it."""

from collections.abc import Mapping, Sequence
from typing import Any

from cca_platform.core.terms import ENDINGS

COUNT_HEADER = ("Rows", "Invoices", "Lines", "Adjustments", "Duplicates", "Set aside", "Withdrawn")


def batch_counts(batch: Mapping[str, Any]) -> list[str]:
    return [f"{batch[name]:,}" for name in ("data_rows", *ENDINGS)]


def source_name(batch: Mapping[str, Any]) -> str:
    """A batch's file, with its member and sheet."""
    parts = [f"{part} {batch[part]}" for part in ("member", "sheet") if batch[part]]
    return ", ".join([str(batch["file_name"]), *parts])


def batch_state(batch: Mapping[str, Any], others: Sequence[Mapping[str, Any]]) -> str:
    """Words to follow its name. A batch that was read again was retracted at the moment of that reading."""
    if batch["retracted_at"]:
        is_replaced = any(other["rereads"] and other["loaded_at"] == batch["retracted_at"] for other in others)
        return " (replaced by a new reading)" if is_replaced else " (retracted)"
    amends = " (amends)" if batch["amends"] else ""
    rereads = f" (batch {batch['rereads']} read again)" if batch["rereads"] else ""
    return amends + rereads
