"""Defines the home: the folder that holds a user's settings, database, source files, reports and Dagster instance."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from cca_platform.core.errors import InputError


@dataclass(frozen=True)
class Home:
    """Gives the paths inside a home, the folder in which cca keeps all of one user's data."""

    root: Path

    @classmethod
    def find(cls, given: str | os.PathLike[str] | None = None) -> "Home":
        """Return the home at the path `given`, or else at $CCA_HOME, or else at ./cca_home. It need not exist yet."""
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
        """Return the path of the file that marks a cluster's database (a DuckLake) as fully created.

        The database's Parquet files are in the same folder.
        """
        return self.root / "lake" / "created"

    @property
    def inbox(self) -> Path:
        """Return the folder that is watched for new input files."""
        return self.root / "inbox"

    @property
    def refused(self) -> Path:
        """Return the folder to which files from the inbox are moved if they cannot be loaded."""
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
    def has_archived_files(self) -> bool:
        """Return whether sources/ holds a copy of a loaded file, which is in a folder named after its SHA-256."""
        return any(self.root.glob(f"sources/{'[0-9a-f]' * 64}/*"))

    @property
    def is_writable(self) -> bool:
        """Return whether cca may write to the home folder. An auditor's copy, for example, may be read-only.

        A path that contains `?` also counts as read-only, because DuckDB would put its write-ahead log somewhere else.
        """
        return os.access(self.root, os.W_OK) and "?" not in str(self.root)

    def require_plain_path(self) -> None:
        """Raise InputError if the home's path contains `?` or an escape such as `%20`.

        Dagster parses the path as a URL, and with those characters it would write outside the home.
        """
        if found := re.search(r"\?|%[0-9A-Fa-f]{2}", str(self.root)):
            raise InputError(
                f"{self.root}: a home's path cannot contain {found[0]!r}. Rename that folder, or choose another"
            )

    def create(self) -> None:
        """Create the home folder and its basic subfolders, unless they exist."""
        for folder in (self.inbox, self.locks, self.dagster):
            folder.mkdir(parents=True, exist_ok=True)
