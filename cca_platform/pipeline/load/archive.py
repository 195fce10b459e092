"""Reads the archived copies of loaded files, and finds those that this release would read differently."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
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
from cca_platform.intake.columns.previous_mappings import PreviousMappings, header_of, previous_mappings
from cca_platform.intake.rates_file import read_rates
from cca_platform.intake.reader import read_file
from cca_platform.intake.reading import FileReading, naming
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

Batch = dict[str, Any]  # a row of the table `batches`: one loaded file, or one sheet or other table of it
ROWS_IN_A_QUERY = 100_000
SMALL_BATCH_ROWS = 2000


class ArchiveError(InputError):
    """Says that the archived copy of a loaded file is missing or has been altered."""


def read_archived(home: Home, name: str, sha256: str) -> bytes:
    """Return the content of the archived file at the path `name` in the home, after verifying its SHA-256."""
    path = home.root / name
    if not path.is_file():
        raise ArchiveError(f"the archived file {name} is missing")
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != sha256:
        raise ArchiveError(f"the archived file {name} has changed: its SHA-256 is not the recorded one")
    return data


@dataclass(frozen=True)
class Rates:
    """Holds the exchange rates of a rates.csv, as bytes to archive and as a parsed table."""

    data: bytes
    table: pl.DataFrame

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @staticmethod
    def archived_as(sha256: str) -> str:
        """Return the path, from the home, at which the rates file with this SHA-256 is archived."""
        return f"sources/{sha256}/rates.csv"


def current_rates(home: Home) -> Rates | None:
    """Return the exchange rates in the home's rates.csv, or None if there is no such file."""
    if not home.rates_file.is_file():
        return None
    with naming(str(home.rates_file)):
        data = home.rates_file.read_bytes()
        return Rates(data, read_rates(data))


@dataclass(frozen=True)
class LoadedFile:
    """Holds the batches that one load of one file created: one for each sheet or other table in the file.

    `retracted_tables` has the (zip member, sheet) of each table that the user retracted. Reading the file again does
    not bring those back.
    """

    batches: list[Batch]
    retracted_tables: set[tuple[str | None, str | None]]

    @property
    def first(self) -> Batch:
        """Return the file's first batch. The file's name, digest, settings and load time are the same in all."""
        return self.batches[0]

    @property
    def active_batches(self) -> list[Batch]:
        """Return the file's batches that have not been retracted or replaced by a new reading."""
        return [batch for batch in self.batches if batch["retracted_at"] is None]

    @property
    def is_of_an_earlier_reader(self) -> bool:
        """Return whether an earlier version of the code that reads input files loaded this file."""
        return bool((self.first["reader_version"] or 1) < READER_VERSION)

    def read(
        self,
        home: Home,
        settings: Input | None = None,
        today: date | None = None,
        previous: PreviousMappings | None = None,
    ) -> FileReading:
        """Read the archived file again. By default, use the settings and the date with which it was loaded.

        `previous` gives the columns that were chosen for earlier files with the same header.
        """
        data = read_archived(home, self.first["archived_as"], self.first["sha256"])
        settings = settings or Input.model_validate_json(self.first["input_settings"])
        return read_file(self.first["file_name"], data, settings, today or self.first["loaded_on"], previous)

    def source_rows(self, reading: FileReading) -> pl.DataFrame:
        """Return a new `reading` of the file as rows of the table `source_rows`, with the file's batch numbers.

        A table of the file that has no batch gets the number 0, or is left out if the user retracted it.
        """
        numbers = {(batch["member"], batch["sheet"]): batch["batch_id"] for batch in self.batches}
        frames = [
            as_source_rows(table.rows, numbers.get(table.key, 0))
            for table in reading.tables
            if table.key in numbers or table.key not in self.retracted_tables
        ]
        return stacked(frames)


def as_source_rows(rows: pl.DataFrame, batch_id: int) -> pl.DataFrame:
    """Return the `rows` that the reader gave for one table as rows of the table `source_rows`."""
    numbers = pl.Series("batch_id", [batch_id], pl.Int64).new_from_index(0, rows.height)
    return TABLES["source_rows"].conform(numbers.to_frame().hstack(rows))


def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Return the source rows of several batches as one frame.

    Many small frames are copied into one piece of memory, because each piece would slow down every later step.
    """
    if not frames:
        return pl.DataFrame(schema=TABLES["source_rows"].schema)
    are_small = sum(frame.height for frame in frames) < SMALL_BATCH_ROWS * len(frames)
    return pl.concat(frames, rechunk=are_small and len(frames) > 1)


def _in_groups(files: Iterable[LoadedFile]) -> Iterator[list[LoadedFile]]:
    """Yield the files in groups that have at most `ROWS_IN_A_QUERY` rows, or else only one file."""
    group: list[LoadedFile] = []
    rows = 0
    for file in files:
        own_rows = sum(batch["data_rows"] for batch in file.batches)
        if group and rows + own_rows > ROWS_IN_A_QUERY:
            yield group
            group = []
            rows = 0
        group.append(file)
        rows += own_rows
    if group:
        yield group


def with_stored_rows(store: Store, files: Iterable[LoadedFile]) -> Iterator[tuple[LoadedFile, pl.DataFrame]]:
    """Yield each file with the rows of `source_rows` that were stored when it was loaded, in order.

    Small files share a query, because opening the store takes longer than reading one of them.
    """
    for group in _in_groups(files):
        numbers = [batch["batch_id"] for file in group for batch in file.batches]
        with store.read() as session:
            rows = session.table("source_rows", batch_id=numbers).sort("batch_id", "source_row")
        batch_ids = rows["batch_id"].to_numpy()
        for file in group:
            # The batches of one file have consecutive numbers.
            start, end = batch_ids.searchsorted([file.first["batch_id"], file.batches[-1]["batch_id"] + 1]).tolist()
            yield file, rows.slice(start, end - start)


def loaded_files(batches: Iterable[Batch]) -> list[LoadedFile]:
    """Group rows of the table `batches` by the load of the file that they came from, in the order of loading."""
    by_load: dict[tuple[object, object], list[Batch]] = {}
    for batch in sorted(batches, key=lambda batch: batch["batch_id"]):
        by_load.setdefault((batch["archived_as"], batch["loaded_at"]), []).append(batch)
    by_original_batch: dict[int, list[Batch]] = {}
    files = []
    for own in by_load.values():
        all_readings = by_original_batch.setdefault(own[0]["rereads"] or own[0]["batch_id"], [])
        all_readings += own
        # Reading a file again retracts its batches at the new load time. At any other time, the user retracted them.
        load_times = {batch["loaded_at"] for batch in all_readings}
        retracted_tables = {
            (batch["member"], batch["sheet"])
            for batch in all_readings
            if batch["retracted_at"] is not None and batch["retracted_at"] not in load_times
        }
        files.append(LoadedFile(own, retracted_tables))
    return files


def describe_difference(stored: pl.DataFrame, reread: pl.DataFrame) -> str | None:
    """Describe how the rows of two readings of a file differ, or return None if they are the same.

    The wording of the messages in the column `detail` is ignored.
    """
    if stored.equals(reread):
        return None
    place = ["batch_id", "source_row"]
    names = [name for name in stored.columns if name != "detail"]
    changed = pl.concat(
        one.join(other, on=names, how="anti", nulls_equal=True).select(place)
        for one, other in ((stored, reread), (reread, stored))
    ).unique()
    if changed.is_empty():
        return None
    first_row = changed.sort(place)["source_row"][0]
    return f"{counted(changed.height, 'row')} would be read differently, from row {first_row} on"


def _difference_if_reread(home: Home, file: LoadedFile, stored: pl.DataFrame, previous: PreviousMappings) -> str | None:
    """Describe how this release would read the active batches of `file` differently, or return None."""
    retracted = ~pl.col("batch_id").is_in([0, *(batch["batch_id"] for batch in file.active_batches)])
    try:
        rows = file.source_rows(file.read(home, previous=previous))
    except ArchiveError:
        raise
    except InputError as error:
        return f"it would be refused ({error.lines()[0]})"
    return describe_difference(stored.remove(retracted), rows.remove(retracted))


def read_differently(store: Store, batches: Sequence[Batch]) -> dict[int, str]:
    """Find the files that an earlier release loaded and that this release would read differently.

    The result maps the number of each such file's first active batch to a description of the difference. Answers are
    cached in the home, so each file is read once for each version of the reader. The cache can safely be deleted.
    """
    cache_file = store.home.root / "cache" / f"reader-{READER_VERSION}.json"
    cached = {}
    with suppress(OSError, ValueError):
        cached = json.loads(cache_file.read_text())
    size_before = len(cached)
    previous = previous_mappings(batch for batch in batches if batch["reader_version"] == READER_VERSION)

    def cache_key(file: LoadedFile) -> str:
        columns = [(batch["batch_id"], previous.get(header_of(batch))) for batch in file.active_batches]
        return f"{file.first['sha256']} {columns} {file.first['loaded_at']}"

    files = [file for file in loaded_files(batches) if file.active_batches and file.is_of_an_earlier_reader]
    unreadable = {}
    for file, stored in with_stored_rows(store, [file for file in files if cache_key(file) not in cached]):
        try:
            cached[cache_key(file)] = _difference_if_reread(store.home, file, stored, previous)
        except ArchiveError as error:
            unreadable[cache_key(file)] = f"it cannot be read again, because {error}"
    differences = {}
    for file in files:
        if difference := cached.get(cache_key(file)) or unreadable.get(cache_key(file)):
            differences[file.active_batches[0]["batch_id"]] = difference
    if len(cached) > size_before:
        with suppress(OSError), replacing(cache_file) as scratch:
            scratch.write_text(json.dumps(cached))
    return differences
