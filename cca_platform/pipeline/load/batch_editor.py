"""Adds, retracts and rereads batches in memory, as the first step of a change to the ledger.

A batch is one loaded file, or one sheet or other table of it. It is active until it is retracted.
"""

import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from cca_platform.core.batches import source_name
from cca_platform.core.errors import InputError
from cca_platform.core.settings import Input
from cca_platform.core.terms import PULL_SUFFIX, READER_VERSION
from cca_platform.core.text import abridged
from cca_platform.intake.columns.previous_mappings import habits_of
from cca_platform.intake.files.grid import check_size
from cca_platform.intake.reader import FileReading, naming, pattern_for, read_file
from cca_platform.pipeline.load.archive import Batch, describe_difference, loaded_files
from cca_platform.pipeline.load.changes import LedgerChange, not_yet_loaded
from cca_platform.pipeline.stamp import Stamp
from cca_platform.store.database import Store
from cca_platform.store.publications import Entry, record_digest
from cca_platform.store.tables import TABLES

log = logging.getLogger(__name__)


def _new_files(batches: list[Batch], change: LedgerChange) -> Iterator[tuple[str, str, bytes]]:
    """Yield the name, SHA-256 and content of each file in `change` that is not loaded yet.

    Each file is read from disk once, so the content always matches the digest even if the file changes.
    """
    digests = []
    contents = {}
    for path in change.files:
        try:
            with naming(path.name):
                size = path.stat().st_size
                check_size(size, size)
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        sha256 = hashlib.sha256(data).hexdigest()
        digests.append(sha256)
        if change.amend or any(not_yet_loaded(batches, [sha256], amend=False)):
            contents[sha256] = data
    for path, sha256, is_new in zip(change.files, digests, not_yet_loaded(batches, digests, change.amend), strict=True):
        if is_new:
            yield path.name.encode(errors="replace").decode(), sha256, contents[sha256]


@dataclass
class BatchEditor:
    """Changes a list of batches (loaded files) in memory, and collects what the commit will have to store."""

    batches: list[Batch]  # the stored batches, followed by those that are added
    stamp: Stamp
    today: date = field(default_factory=date.today)
    new_rows: list[pl.DataFrame] = field(default_factory=list)  # the source rows of each added batch
    files_to_archive: dict[str, bytes] = field(default_factory=dict)  # by their path from the home
    descriptions: list[str] = field(default_factory=list)  # of each change, to store as the revision's cause
    entries_to_publish: list[Entry] = field(default_factory=list)

    def retract(self, numbers: Sequence[int]) -> None:
        """Take the batches with these `numbers` out of the ledger. One that is already retracted is skipped."""
        for batch in [self._find(number) for number in numbers]:
            if batch["retracted_at"] is None:
                self._mark_retracted(batch)
                self.descriptions.append(f"retracted batch {batch['batch_id']} ({batch['file_name']})")

    def reread(self, store: Store, numbers: Sequence[int], new_settings: Input | None) -> None:
        """Read the archived files of the batches `numbers` again, and replace their batches if the rows differ.

        The old batches are retracted, and the new ones keep their position in the order of loading. Without
        `new_settings`, each file is read with the settings that it was loaded with.
        """
        for number in numbers:
            if self._find(number)["retracted_at"]:
                raise InputError(f"batch {number} is retracted, or has been read again; `cca status` lists the others")
        files = [
            file
            for file in loaded_files(self.batches)
            if any(batch["batch_id"] in numbers for batch in file.active_batches)
        ]
        other_batches = [batch for batch in self.batches if not any(batch in file.active_batches for file in files)]
        habits = habits_of(other_batches)
        for file in files:
            old_numbers = [batch["batch_id"] for batch in file.active_batches]
            settings = new_settings or Input.model_validate_json(file.first["input_settings"])
            reading = file.read(store.home, settings, self.today, habits)
            if not describe_difference(file.stored_rows(store), file.source_rows(reading)):
                log.info("%s reads as before, and stays as it is.", file.first["file_name"])
                continue
            reading.tables = [table for table in reading.tables if table.key not in file.retracted_tables]
            file_fields = file.first | {"rereads": file.first["rereads"] or file.first["batch_id"]}
            for batch in file.active_batches:
                self._mark_retracted(batch)
            new_names = self._add_batches(file_fields, reading, settings)
            self.descriptions.append(f"read batch {abridged(old_numbers)} again as {abridged(new_names)}")

    def add_files(self, change: LedgerChange, settings: Input) -> list[InputError]:
        """Read the files of `change` that are not loaded yet, and add a batch for each table in them.

        Return an error for each file that cannot be parsed, so that the user learns of all of them at once.
        """
        names = []
        errors = []
        for name, sha256, data in _new_files(self.batches, change):
            try:
                reading = read_file(name, data, settings, self.today, habits_of(self.batches))
            except InputError as error:
                errors.append(error)
                continue
            except (Exception, pl.exceptions.PanicException) as error:
                errors.append(InputError(f"{name}: the reader crashed on it, which is a bug in cca: {error!r:.200}"))
                continue
            file_fields: Batch = {
                "file_name": name,
                "sha256": sha256,
                "archived_as": f"sources/{sha256}/{name}",
                "rereads": None,
                "amends": change.amend or name.endswith(PULL_SUFFIX),
                "synthetic": change.synthetic,
            }
            names += self._add_batches(file_fields, reading, settings)
            self.files_to_archive[file_fields["archived_as"]] = data
        if names:
            self.descriptions.append(f"{'amended by' if change.amend else 'loaded'} {abridged(names)}")
        return errors

    def _find(self, number: int) -> Batch:
        for batch in self.batches:
            if batch["batch_id"] == number:
                return batch
        raise InputError(f"there is no batch {number}; `cca status` lists them")

    def _mark_retracted(self, batch: Batch) -> None:
        batch["retracted_at"] = self.stamp.at
        self.entries_to_publish.append(Entry("retraction", str(batch["batch_id"]), record_digest("retraction", batch)))

    def _add_batches(self, file_fields: Batch, reading: FileReading, settings: Input) -> list[str]:
        """Add a batch for each table that was read from a file, and return the batches' names for messages.

        `file_fields` has the values that all batches of the file share, such as its name and SHA-256.
        """
        file_name = file_fields["file_name"]
        # Column choices taken over from earlier files are stored as settings, so that an audit reads the file alike.
        for table in reading.tables:
            if table.carried:
                settings = settings.with_rules(pattern_for(file_name, *table.key), table.carried)
        for note in reading.passed_over:
            log.warning("%s: passed over %s", file_name, note)
        skipped = {"passed over": reading.passed_over} if reading.passed_over else {}
        names = []
        for table in reading.tables:
            number = len(self.batches) + 1
            batch = file_fields | {
                "batch_id": number,
                "input_settings": settings.model_dump_json(exclude_unset=True),
                "member": table.member,
                "sheet": table.sheet,
                "reading": json.dumps(table.how | skipped),
                "loaded_at": self.stamp.at,
                "loaded_on": self.today,
                "run_id": self.stamp.run_id,
                "retracted_at": None,
                "data_rows": table.rows.height,
                "reader_version": READER_VERSION,
            }
            self.batches.append(batch)
            self.new_rows.append(TABLES["source_rows"].conform(table.rows.with_columns(batch_id=number)))
            self.entries_to_publish.append(Entry("batch", str(number), record_digest("batch", batch)))
            names.append(f"batch {number} ({source_name(batch)})")
        return names
