"""Defines the marks that a commit puts on the rows that it writes or supersedes."""

from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from cca_platform.store.database import now


@dataclass(frozen=True)
class Stamp:
    """Says which run makes a commit, from which revision of the ledger, and when."""

    run_id: str
    revision: int
    at: datetime = field(default_factory=now)

    def supersede(self, rows: pl.DataFrame, reason: str) -> pl.DataFrame:
        """Return the rows with the columns that say when, by which run and why they stopped being current."""
        return rows.with_columns(
            superseded_at=pl.lit(self.at),
            superseded_in_revision=pl.lit(self.revision),
            superseded_by_run=pl.lit(self.run_id),
            superseded_because=pl.lit(reason),
        )
