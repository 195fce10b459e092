"""A batch as people read it."""

from collections.abc import Mapping
from typing import Any

from cca_platform.core.terms import ENDINGS


def batch_counts(batch: Mapping[str, Any]) -> list[str]:
    return [f"{batch[name]:,}" for name in ("data_rows", *ENDINGS)]


def source_name(batch: Mapping[str, Any]) -> str:
    """A batch's file, with its member and sheet."""
    return ", ".join(
        [str(batch["file_name"]), *(f"{part} {batch[part]}" for part in ("member", "sheet") if batch[part])]
    )
