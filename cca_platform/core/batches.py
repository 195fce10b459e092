"""Formats a batch, which is one loaded input file or sheet, for display: its row counts, its source and its state."""

from collections.abc import Mapping, Sequence
from typing import Any

from cca_platform.core.terms import ROW_COUNT_COLUMNS

COUNT_HEADER = ("Rows", "Invoices", "Lines", "Adjustments", "Duplicates", "Set aside", "Withdrawn")


def batch_counts(batch: Mapping[str, Any]) -> list[str]:
    """Return the row counts of a loaded file (a batch) as text, in the order of the `COUNT_HEADER` columns."""
    return [f"{batch[name]:,}" for name in ("data_rows", *ROW_COUNT_COLUMNS)]


def source_name(batch: Mapping[str, Any]) -> str:
    """Return the name of the file that a batch was loaded from, followed by its archive member and sheet, if any."""
    parts = [f"{part} {batch[part]}" for part in ("member", "sheet") if batch[part]]
    return ", ".join([str(batch["file_name"]), *parts])


def batch_state(batch: Mapping[str, Any], others: Sequence[Mapping[str, Any]]) -> str:
    """Return a note to print after the name of a loaded file (a batch), such as " (retracted)", or "" if none applies.

    `others` are the other batches. Reading a file again retracts its old batch at the moment when the new batch is
    loaded. So equal times show that a batch was replaced, and not simply retracted.
    """
    if batch["retracted_at"]:
        is_replaced = any(other["rereads"] and other["loaded_at"] == batch["retracted_at"] for other in others)
        return " (replaced by a new reading)" if is_replaced else " (retracted)"
    amends = " (amends)" if batch["amends"] else ""
    rereads = f" (batch {batch['rereads']} read again)" if batch["rereads"] else ""
    return amends + rereads
