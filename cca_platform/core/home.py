"""The one folder that holds a user's settings, store, source files, reports and Dagster instance."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from cca_platform.core.errors import InputError


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def find(cls, given: str | os.PathLike[str] | None = None) -> "Home":
        return cls(Path(given or os.environ.get("CCA_HOME") or "cca_home").expanduser().resolve())

    @property
    def settings_file(self) -> Path:
        return self.root / "cca.toml"

    @property
    def aliases_file(self) -> Path:
        return self.root / "aliases.csv"

    @property
    def rates_file(self) -> Path:
        return self.root / "rates.csv"

    @property
    def store_file(self) -> Path:
        return self.root / "cca.duckdb"

    @property
    def lake_marker(self) -> Path:
        """It exists once a cluster's store is whole. The Parquet files are beside it."""
        return self.root / "lake" / "created"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def refused(self) -> Path:
        return self.root / "refused"

    @property
    def report_file(self) -> Path:
        return self.root / "reports" / "report.html"

    @property
    def locks(self) -> Path:
        return self.root / "locks"

    @property
    def run_lock(self) -> Path:
        return self.locks / "run.lock"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def is_writable(self) -> bool:
        """False for an auditor's read-only copy. DuckDB would put the log of a path with `?` somewhere else."""
        return os.access(self.root, os.W_OK) and "?" not in str(self.root)

    def require_plain_path(self) -> None:
        """Dagster reads the path as a URL, and would write outside the home."""
        if found := re.search(r"\?|%[0-9A-Fa-f]{2}", str(self.root)):
            raise InputError(
                f"{self.root}: a home's path cannot hold {found[0]!r}. Rename that folder, or choose another"
            )

    def create(self) -> None:
        for folder in (self.inbox, self.locks, self.dagster):
            folder.mkdir(parents=True, exist_ok=True)
