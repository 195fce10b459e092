"""Holds the result of reading one file: a `Reading` for each batch that it will become."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.schema import Explanation
from cca_platform.intake.suggestions import Choice


@dataclass(frozen=True)
class Reading:
    """Holds one table of a file, or all its e-invoices, as source rows."""

    member: str | None  # the file's name inside a zip
    sheet: str | None
    rows: pl.DataFrame
    explanation: Explanation
    kept_settings: Choice = field(default_factory=dict)  # those that keep the columns of an earlier batch

    @property
    def key(self) -> tuple[str | None, str | None]:
        """Return what tells this table from the others of its file."""
        return self.member, self.sheet


@dataclass(frozen=True)
class FileReading:
    """Holds the tables of one file, and a description of each sheet or member that was skipped."""

    tables: list[Reading]
    passed_over: list[str]


@contextmanager
def naming(place: str | None) -> Iterator[None]:
    """Put `place` before the message of any InputError that is raised inside the block."""
    try:
        yield
    except InputError as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


def pattern_for(*parts: str | None) -> str:
    """Return the pattern under [input.files] that matches just this file, member or sheet."""
    return glob.escape("/".join(filter(None, parts)))
