"""The files that a home has archived, and what today's reader makes of them."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.core.settings import Input
from cca_platform.core.terms import READER_VERSION
from cca_platform.core.text import counted
from cca_platform.intake.habits import Habits, habits_of, header_of
from cca_platform.intake.rates import read_rates
from cca_platform.intake.reader import FileReading, naming, read_file
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

Batch = dict[str, Any]


class ArchiveError(InputError):
    """An archived file is missing, or is not the one that was loaded."""


def archived(home: Home, name: str, sha256: str) -> bytes:
    if not (path := home.root / name).is_file():
        raise ArchiveError(f"the archived file {name} is missing")
    if hashlib.sha256(data := path.read_bytes()).hexdigest() != sha256:
        raise ArchiveError(f"the archived file {name} no longer has its SHA-256")
    return data


@dataclass(frozen=True)
class Rates:
    """A rates.csv, which is archived like any other source."""

    data: bytes
    table: pl.DataFrame

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @staticmethod
    def archived_as(sha256: str) -> str:
        return f"sources/{sha256}/rates.csv"


def current_rates(home: Home) -> Rates | None:
    if not home.rates_file.is_file():
        return None
    with naming(str(home.rates_file)):
        return Rates(data := home.rates_file.read_bytes(), read_rates(data))


@dataclass(frozen=True)
class LoadedFile:
    """One loading of one file: a batch for each of its tables. `left_out` are the tables that the user took out."""

    batches: list[Batch]
    left_out: set[tuple[str | None, str | None]]

    @property
    def first(self) -> Batch:
        return self.batches[0]

    @property
    def standing(self) -> list[Batch]:
        return [batch for batch in self.batches if batch["retracted_at"] is None]

    @property
    def is_of_an_earlier_reader(self) -> bool:
        return bool((self.first["reader_version"] or 1) < READER_VERSION)

    def read(
        self, home: Home, settings: Input | None = None, today: date | None = None, habits: Habits | None = None
    ) -> FileReading:
        """By default under the settings, and on the day, of its loading."""
        data = archived(home, self.first["archived_as"], self.first["sha256"])
        settings = settings or Input.model_validate_json(self.first["input_settings"])
        return read_file(self.first["file_name"], data, settings, today or self.first["loaded_on"], habits)

    def source_rows(self, reading: FileReading) -> pl.DataFrame:
        """The reading's rows, under the numbers of these batches. A table that none of them had gets 0."""
        numbers = {(batch["member"], batch["sheet"]): batch["batch_id"] for batch in self.batches}
        frames = [
            TABLES["source_rows"].conform(table.rows.with_columns(batch_id=numbers.get(table.key, 0)))
            for table in reading.tables
            if table.key in numbers or table.key not in self.left_out
        ]
        return pl.concat([pl.DataFrame(schema=TABLES["source_rows"].schema), *frames])

    def stored_rows(self, store: Store) -> pl.DataFrame:
        with store.read() as session:
            rows = session.table("source_rows", batch_id=[batch["batch_id"] for batch in self.batches])
        return rows.sort("batch_id", "source_row")


def loaded_files(batches: Iterable[Batch]) -> list[LoadedFile]:
    """In the order of loading."""
    loadings: dict[tuple[object, object], list[Batch]] = {}
    for batch in sorted(batches, key=lambda batch: batch["batch_id"]):
        loadings.setdefault((batch["archived_as"], batch["loaded_at"]), []).append(batch)
    readings: dict[int, list[Batch]] = {}
    files = []
    for own in loadings.values():
        lineage = readings.setdefault(own[0]["rereads"] or own[0]["batch_id"], [])
        lineage += own
        # A batch that was read again was retracted at the moment of that reading.
        moments = {None, *(batch["loaded_at"] for batch in lineage)}
        left_out = {(batch["member"], batch["sheet"]) for batch in lineage if batch["retracted_at"] not in moments}
        files.append(LoadedFile(own, left_out))
    return files


def difference(stored: pl.DataFrame, today: pl.DataFrame) -> str | None:
    """How two readings differ, in anything but the wording of `detail`."""
    place, names = ["batch_id", "source_row"], [name for name in stored.columns if name != "detail"]
    changed = pl.concat(
        one.join(other, on=names, how="anti", nulls_equal=True).select(place)
        for one, other in ((stored, today), (today, stored))
    ).unique()
    if changed.is_empty():
        return None
    return f"{counted(changed.height, 'row')} would be read differently, from row {changed.sort(place)[0, 1]} on"


def _difference_today(store: Store, file: LoadedFile, habits: Habits) -> str | None:
    retracted = ~pl.col("batch_id").is_in([0, *(batch["batch_id"] for batch in file.standing)])
    try:
        rows = file.source_rows(file.read(store.home, habits=habits))
    except ArchiveError:
        raise
    except InputError as error:
        return f"it would be refused ({error.lines()[0]})"
    return difference(file.stored_rows(store).remove(retracted), rows.remove(retracted))


def read_differently(store: Store, batches: Sequence[Batch]) -> dict[int, str]:
    """For the first standing batch of each file that today's reader reads differently, how.

    Each file is read once for each version of the reader. The answers are only a cache, and may be deleted.
    """
    cache, known = store.home.root / "cache" / f"reader-{READER_VERSION}.json", {}
    with suppress(OSError, ValueError):
        known = json.loads(cache.read_text())
    found, size = {}, len(known)
    habits = habits_of(batch for batch in batches if batch["reader_version"] == READER_VERSION)
    for file in loaded_files(batches):
        if file.standing and file.is_of_an_earlier_reader:
            own = [(batch["batch_id"], habits.get(header_of(batch))) for batch in file.standing]
            key = f"{file.first['sha256']} {own} {file.first['loaded_at']}"
            try:
                known[key] = known[key] if key in known else _difference_today(store, file, habits)
            except ArchiveError as error:
                found[file.standing[0]["batch_id"]] = f"it cannot be read again, because {error}"
            if known.get(key):
                found[file.standing[0]["batch_id"]] = known[key]
    if len(known) > size:
        with suppress(OSError), replacing(cache) as scratch:
            scratch.write_text(json.dumps(known))
    return found
