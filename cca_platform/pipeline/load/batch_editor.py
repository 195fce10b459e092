"""Adds, retracts and rereads batches in memory, as the first step of a change to the ledger.

A batch is one loaded file, or one sheet or other table of it. It is active until it is retracted.
"""

import hashlib
import json
import logging
import shlex
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress
from typing import NamedTuple

import polars as pl

from cca_platform.core.batches import source_name
from cca_platform.core.errors import InputError
from cca_platform.core.settings import Input
from cca_platform.core.terms import PULL_SUFFIX, READER_VERSION
from cca_platform.core.text import abridged
from cca_platform.intake.columns.previous_mappings import previous_mappings
from cca_platform.intake.files.grid import check_size
from cca_platform.intake.reader import read_file
from cca_platform.intake.reading import FileReading, naming, pattern_for
from cca_platform.intake.suggestions import OfferError
from cca_platform.pipeline.load.archive import (
    Batch,
    LoadedFile,
    as_source_rows,
    describe_difference,
    loaded_files,
    with_stored_rows,
)
from cca_platform.pipeline.load.changes import LedgerChange, loaded_with_another_firm, not_yet_loaded, recorded_rules
from cca_platform.pipeline.stamp import Stamp
from cca_platform.store.database import Store
from cca_platform.store.publications import Entry, record_digest

log = logging.getLogger(__name__)


class _GivenFile(NamedTuple):
    name: str
    sha256: str
    data: bytes


def _given_files(batches: list[Batch], change: LedgerChange) -> Iterator[_GivenFile]:
    """Read the files of `change` from disk, once, so that the content matches the digest even if a file changes.

    To save memory, a file that is in the ledger comes without its content, unless the change amends.
    """
    loaded = {batch["sha256"] for batch in batches if batch["retracted_at"] is None}
    for path in change.files:
        try:
            with naming(path.name):
                size = path.stat().st_size
                check_size(size, size)
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        sha256 = hashlib.sha256(data).hexdigest()
        is_needed = change.amend or sha256 not in loaded
        yield _GivenFile(path.name.encode(errors="replace").decode(), sha256, data if is_needed else b"")


def _other_firm_errors(store: Store, batches: list[Batch], digests: list[str], own_firm: str) -> Iterator[InputError]:
    """Yield an error for each of the files with these `digests` that is loaded, and that `own_firm` would change."""
    numbers = loaded_with_another_firm(batches, digests, own_firm)
    files = [file for file in loaded_files(batches) if any(batch["batch_id"] in numbers for batch in file.batches)]
    for file in files:
        batch = next(batch for batch in file.batches if batch["batch_id"] in numbers)
        settings = Input.model_validate_json(batch["input_settings"])
        # Both readings are new, so that the changes of a later reader are not blamed on the firm.
        with suppress(InputError):
            before = file.source_rows(file.read(store.home, settings))
            after = file.source_rows(file.read(store.home, settings.with_own_firm(own_firm)))
            if not describe_difference(before, after):
                continue
        earlier_firm = recorded_rules(batch).own_firm
        yield InputError(
            f"{batch['file_name']}: it is already loaded as batch {batch['batch_id']}, with"
            f" {f'the own firm {earlier_firm!r}' if earlier_firm else 'no own firm'}. To read it with {own_firm!r}"
            f" instead, run `cca reread {batch['batch_id']} --own-firm {shlex.quote(own_firm)}`"
        )


def _warn_if_firm_is_kept(file: LoadedFile, change: LedgerChange, settings: Input) -> None:
    """Warn if the new `settings` name an own firm for `file`, and the firm that `--own-firm` gave it overrides that."""
    batch = file.first
    in_settings = settings.rules_for_table(batch["file_name"], batch["member"], batch["sheet"]).own_firm
    if batch["own_firm"] and not change.own_firm and in_settings not in (None, batch["own_firm"]):
        message = "%s keeps the own firm %r that --own-firm gave it. `cca reread %s --own-firm NAME` changes that."
        log.warning(message, batch["file_name"], batch["own_firm"], batch["batch_id"])


def _listed(batches: list[Batch]) -> str:
    return abridged([f"batch {batch['batch_id']} ({source_name(batch)})" for batch in batches])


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

    def reread(self, store: Store, change: LedgerChange, current_settings: Input) -> None:
        """Read the archived files of the batches `change.reread` again, and replace their batches if the rows differ.

        The old batches are retracted, and the new ones keep their position in the order of loading. A file keeps its
        settings unless the change asks for new ones. Even then, it keeps a firm that `--own-firm` gave it.
        """
        if not change.reread:
            return
        for number in change.reread:
            if self._find(number)["retracted_at"]:
                raise InputError(f"batch {number} is retracted, or has been read again; `cca status` lists the others")
        numbers = set(change.reread)
        files = [
            file
            for file in loaded_files(self.batches)
            if any(batch["batch_id"] in numbers for batch in file.active_batches)
        ]
        replaced = {batch["batch_id"] for file in files for batch in file.active_batches}
        previous = previous_mappings(batch for batch in self.batches if batch["batch_id"] not in replaced)
        unchanged = []
        for file, stored in with_stored_rows(store, files):
            old_numbers = [batch["batch_id"] for batch in file.active_batches]
            settings = Input.model_validate_json(file.first["input_settings"])
            own_firm = change.own_firm or file.first["own_firm"]
            if change.new_settings:
                settings = current_settings
                _warn_if_firm_is_kept(file, change, settings)
            settings = settings.with_own_firm(own_firm)
            try:
                reading = file.read(store.home, settings, self.today, previous)
            except OfferError as error:
                if change.new_settings:
                    raise
                command = f"cca reread {old_numbers[0]} --new-settings"
                raise OfferError(error.explanation, [*error.settings, "", f"# Then run: {command}"]) from None
            if not describe_difference(stored, file.source_rows(reading)):
                unchanged.append(file.first["file_name"])
                continue
            tables = [table for table in reading.tables if table.key not in file.retracted_tables]
            reading = replace(reading, tables=tables)
            original = file.first["rereads"] or file.first["batch_id"]
            for batch in file.active_batches:
                self._mark_retracted(batch)
            added = self._add_batches(file.first | {"rereads": original, "own_firm": own_firm}, reading, settings)
            self.descriptions.append(f"read batch {abridged(old_numbers)} again as {_listed(added)}")
        if len(unchanged) == 1:
            log.info("%s reads as before, and stays as it is.", unchanged[0])
        elif unchanged:
            log.info("%s read as before, and stay as they are.", abridged(unchanged))

    def add_files(self, store: Store, change: LedgerChange, settings: Input) -> list[InputError]:
        """Read the files of `change` that are not loaded yet, and add a batch for each table in them.

        Return an error for each file that cannot be loaded, so that the user learns of all of them at once.
        """
        if not change.files:
            return []
        files = list(_given_files(self.batches, change))
        digests = [file.sha256 for file in files]
        errors = list(_other_firm_errors(store, self.batches, digests, change.own_firm)) if change.own_firm else []
        settings = settings.with_own_firm(change.own_firm)
        previous = dict(previous_mappings(self.batches))
        all_added = []
        for name, sha256, data in compress(files, not_yet_loaded(self.batches, digests, change.amend)):
            try:
                reading = read_file(name, data, settings, self.today, previous)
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
                "own_firm": change.own_firm,
            }
            added = self._add_batches(file_fields, reading, settings)
            previous |= previous_mappings(added)
            all_added += added
            self.files_to_archive[file_fields["archived_as"]] = data
        if all_added:
            self.descriptions.append(f"{'amended by' if change.amend else 'loaded'} {_listed(all_added)}")
        return errors

    def _find(self, number: int) -> Batch:
        place = bisect_left(self.batches, number, key=lambda batch: batch["batch_id"])
        if place == len(self.batches) or self.batches[place]["batch_id"] != number:
            raise InputError(f"there is no batch {number}; `cca status` lists them")
        return self.batches[place]

    def _mark_retracted(self, batch: Batch) -> None:
        batch["retracted_at"] = self.stamp.at
        self.entries_to_publish.append(Entry("retraction", str(batch["batch_id"]), record_digest("retraction", batch)))

    def _add_batches(self, file_fields: Batch, reading: FileReading, settings: Input) -> list[Batch]:
        """Add a batch for each table that was read from a file, and return those batches.

        `file_fields` has the values that all batches of the file share, such as its name and SHA-256.
        """
        file_name = file_fields["file_name"]
        # Column choices taken over from earlier files are stored as settings, so that an audit reads the file alike.
        for table in reading.tables:
            if table.kept_settings:
                settings = settings.with_rules(pattern_for(file_name, *table.key), table.kept_settings)
        for note in reading.passed_over:
            log.warning("%s: passed over %s", file_name, note)
        skipped = {"passed over": reading.passed_over} if reading.passed_over else {}
        settings_json = settings.model_dump_json(exclude_unset=True)
        added = []
        for table in reading.tables:
            number = len(self.batches) + 1
            batch = file_fields | {
                "batch_id": number,
                "input_settings": settings_json,
                "member": table.member,
                "sheet": table.sheet,
                "reading": json.dumps(table.explanation.as_record() | skipped),
                "loaded_at": self.stamp.at,
                "loaded_on": self.today,
                "run_id": self.stamp.run_id,
                "retracted_at": None,
                "data_rows": table.rows.height,
                "reader_version": READER_VERSION,
            }
            for warning in table.explanation.warnings:
                log.warning("Warning: in %s, %s.", source_name(batch), warning)
            self.batches.append(batch)
            self.new_rows.append(as_source_rows(table.rows, number))
            self.entries_to_publish.append(Entry("batch", str(number), record_digest("batch", batch)))
            added.append(batch)
        return added
