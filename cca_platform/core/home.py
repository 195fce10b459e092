"""The one folder that holds a user's settings, store, source files, reports and Dagster instance."""

import os
from dataclasses import dataclass
from pathlib import Path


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

    def create(self) -> None:
        for folder in (self.inbox, self.locks, self.dagster):
            folder.mkdir(parents=True, exist_ok=True)
