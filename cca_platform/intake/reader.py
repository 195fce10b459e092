"""Read one file into its tables of source rows, or refuse it with the cause and the settings that resolve it."""

import glob
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input, Rules
from cca_platform.core.text import abridged, counted, first_line, toml_value
from cca_platform.intake.columns.fields import kind_of_table
from cca_platform.intake.columns.header import PARTIES, NoHeaderError, find_header
from cca_platform.intake.columns.previous_mappings import Habits, carried_over
from cca_platform.intake.columns.table import Table
from cca_platform.intake.einvoices.collection import Documents
from cca_platform.intake.einvoices.rows import document_rows
from cca_platform.intake.files.containers import members
from cca_platform.intake.files.decoding import Decoded
from cca_platform.intake.files.format import Format, Source
from cca_platform.intake.files.formats import LABELS, document_format, format_of
from cca_platform.intake.files.grid import Grid
from cca_platform.intake.profiles import datev
from cca_platform.intake.rows.documents import are_too_many
from cca_platform.intake.rows.source_rows import IDENTIFIERS, read_rows
from cca_platform.intake.suggestions import Choice, SettingNeededError, either, refusal, together
from cca_platform.intake.values.amounts import FRACTION


@dataclass(frozen=True)
class Reading:
    """One table: its rows, with the columns of `source_rows` but `batch_id`, and how it was read."""

    member: str | None
    sheet: str | None
    rows: pl.DataFrame
    how: dict[str, Any]
    carried: Choice

    @property
    def key(self) -> tuple[str | None, str | None]:
        return self.member, self.sheet

    def place(self, row: int) -> str:
        unit = "line" if "encoding" in self.how else "row"
        return f"sheet {self.sheet}, {unit} {row}" if self.sheet else f"{unit} {row}"


@dataclass
class FileReading:
    tables: list[Reading] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


@contextmanager
def naming(place: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if place:
            error.args = (f"{place}: {error}",)
        raise


def pattern_for(*parts: str | None) -> str:
    """The pattern under [input.files] for just this file, member or sheet."""
    return glob.escape("/".join(filter(None, parts)))


def _mends(tables: list[Reading], faulty: pl.DataFrame, total: int) -> Iterator[Choice]:
    def is_about(words: str) -> bool:
        return bool(faulty["detail"].str.ends_with(words).sum() > faulty.height / 3)

    labels = {label: name for table in tables for name, label in table.how["columns"].items()}
    empty = [name for label, name in labels.items() if is_about(f"{label} is empty")]
    if is_about(FRACTION):
        yield {"round_amounts": True}
    if "due_date" in empty:
        yield {"payment_terms_days": 30}
    yield from either("headings", *(name for name in empty if name in PARTIES))
    if faulty.height <= total / 2:
        yield {"unreadable_share": math.ceil(100 * faulty.height / total) / 100}


def _refuse_unreadable(tables: list[Reading], share: float) -> None:
    faulty = [table.rows.filter("is_at_fault") for table in tables]
    faults, total = sum(rows.height for rows in faulty), sum(table.rows.height for table in tables)
    if are_too_many(faults, total - faults, share + 1e-9):
        examples = [
            f"{table.place(row)}: {detail}"
            for table, rows in zip(tables, faulty, strict=True)
            for row, detail in rows.select("source_row", "detail").head(3).rows()
        ]
        raise SettingNeededError(
            f"{faults:,} of {counted(total, 'row')} cannot be read, over the limit of {share:.0%}; "
            + "; ".join(examples[:3]),
            *_mends(tables, pl.concat(rows.select("detail") for rows in faulty), total),
        )


def _refuse_rival_page(rows: pl.DataFrame, decoded: Decoded) -> None:
    """Two code pages that both fit matter only where they would spell an identifier differently."""
    for page, changes in decoded.rivals.items():
        for name in IDENTIFIERS:
            if (differing := rows.filter(pl.col(name).str.contains_any(list(changes)))).height:
                value = differing[name][0]
                raise SettingNeededError(
                    f"line {differing['source_row'][0]} reads {value!r} in {decoded.encoding} but"
                    f" {value.translate(str.maketrans(changes))!r} in {page}",
                    *either("encoding", decoded.encoding, page),
                )


@dataclass
class _Unpacked:
    """A file, or a member of a zip. It may be read several times, while a refusal tries its settings."""

    file_name: str
    member: str | None
    data: bytes
    today: date
    habits: Habits
    _grids: dict[str, tuple[Source, Format, list[Grid]]] = field(default_factory=dict)

    def rules(self, settings: Input, sheet: str | None = None) -> Rules:
        return settings.rules_for_table(self.file_name, self.member, sheet)

    def _open(self, rules: Rules) -> tuple[Source, Format, list[Grid]]:
        """Of the rules, only these decide how a file is split into cells."""
        state = rules.model_dump_json(include={"encoding", "sheets", *([] if self.data[:2] == b"PK" else ["columns"])})
        if state not in self._grids:
            source = Source(self.data, rules)
            form = format_of(source)
            self._grids = {state: (source, form, list(form.read(source)))}
        return self._grids[state]

    def _read_grid(self, grid: Grid, rules: Rules, is_one_of_several: bool) -> Reading:
        names = [name for name in (grid.sheet, PurePosixPath(self.member or self.file_name).name) if name]
        table = Table(grid, find_header(grid, rules), rules)
        kind = kind_of_table(table, names, is_one_of_several)
        if carried := carried_over(table, kind, self.habits):
            rules = Input().with_rules("*", rules.model_dump(exclude_none=True)).with_rules("*", carried).rules_for("*")
            table = Table(grid, find_header(grid, rules), rules)
            kept = " and ".join(f"{name} = {toml_value(value)}" for name, value in carried.items())
            table.notes.append(f"it is read with {kept}, so that its firms and invoices match an earlier batch's")
        rows = read_rows(table, kind, names, self.today)
        used, labels = set(table.positions.values()), table.header.labels
        how = {
            **grid.notes,
            **({"header row": table.header.source_row} if table.header.source_row else {}),
            "columns": {name: table.label(name) for name in table.positions},
            "other columns": [label for position, label in enumerate(labels) if label and position not in used],
        }
        return Reading(self.member, grid.sheet, rows, how | table.how | {"notes": table.notes}, carried)

    def _read_datev(self, grid: Grid, rules: Rules) -> Reading:
        """The profile itself refuses a file with too many unreadable rows."""
        found = datev.read(grid, rules, self.today)
        return Reading(self.member, None, found.rows.with_columns(is_at_fault=False), found.explanation.as_record(), {})

    def read(self, settings: Input) -> FileReading:
        """A sheet without a header is passed over, unless it looks like more rows of the others."""
        rules = self.rules(settings)
        source, form, grids = self._open(rules)
        hidden = [grid.sheet for grid in grids if grid.is_hidden]
        found = FileReading(passed_over=[f"sheet {name}, which is hidden" for name in hidden])
        grids = [grid for grid in grids if not grid.is_hidden]
        headless: list[tuple[Grid, NoHeaderError]] = []
        for grid in grids:
            try:
                with naming(grid.sheet and f"sheet {grid.sheet}"):
                    if form.name == datev.NAME:
                        table = self._read_datev(grid, rules)
                    else:
                        table = self._read_grid(grid, self.rules(settings, grid.sheet), len(grids) > 1)
            except SettingNeededError as error:
                error.sheet = grid.sheet if len(grids) > 1 else None
                if not isinstance(error, NoHeaderError):
                    raise
                headless.append((grid, error))
                continue
            if not form.signature:
                _refuse_rival_page(table.rows, source.decoded)
            encoding = {} if form.signature else {"encoding": source.decoded.encoding}
            found.tables.append(replace(table, how={"format": form.name} | encoding | table.how))
        if not found.tables:
            if headless:
                raise max(headless, key=lambda entry: entry[0].rows.height)[1]
            raise (
                SettingNeededError("all its sheets with cells are hidden", {"sheets": hidden})
                if hidden
                else InputError("it is empty")
            )
        sheets = [table.sheet for table in found.tables]
        narrowest = min(grid.cells.width for grid in grids if grid.sheet in sheets)
        for grid, doubt in headless:
            dated = grid.cells.select(pl.any_horizontal(pl.all().str.contains(r"^\d+[-/.]\d+[-/.]\d+")).sum()).item()
            if rules.sheets or (dated > grid.rows.height / 2 and grid.cells.width >= narrowest):
                raise SettingNeededError(f"{doubt}. Give that sheet a header, or leave it out", {"sheets": sheets})
            found.passed_over.append(f"sheet {grid.sheet} ({counted(grid.rows.height, 'row')}), which has no invoices")
        _refuse_unreadable(found.tables, rules.unreadable_share)
        for table in found.tables:
            table.rows.drop_in_place("is_at_fault")
        return found

    def read_or_refuse(self, settings: Input) -> FileReading:
        place = ": ".join(filter(None, (self.file_name, self.member)))
        try:
            return self.read(settings)
        except SettingNeededError as error:
            raise refusal(
                place, error, settings, self.read, lambda sheet: pattern_for(self.file_name, self.member, sheet)
            ) from None
        except InputError as error:
            raise RefusalError(f"{place}: {error}") from None
        except (pl.exceptions.PanicException, pl.exceptions.PolarsError) as error:
            raise RefusalError(f"{place}: it has values that cannot be read ({first_line(error)})") from error


def _read_documents(documents: Documents, settings: Input, today: date) -> Reading:
    name = documents.file_name

    def read(settings: Input) -> Reading:
        found = document_rows(documents, settings.rules_for(name), today)
        return Reading(None, None, found.rows, found.explanation.as_record(), {})

    try:
        return read(settings)
    except SettingNeededError as error:
        raise refusal(name, error, settings, read, lambda _: pattern_for(name)) from None


def _unreadable(documents: Documents) -> InputError:
    first = documents.entries[0]
    if first.name == documents.file_name:
        return InputError(str(first.content))
    return InputError(
        f"no e-invoice can be read in its {counted(documents.files, 'document')}; {first.name}: {first.content}"
    )


def read_file(name: str, data: bytes, settings: Input, today: date, habits: Habits | None = None) -> FileReading:
    """A table for each of its tables, and one for all its documents. Those are passed over if none can be read."""
    found, refusals, documents = FileReading(), list[InputError](), Documents(name)
    with naming(name):
        for member in members(data):
            if member.data is None:
                found.passed_over.append(
                    f"member {member.name}" + (f": {member.fault}" if member.fault else ", which is no table")
                )
            elif form := document_format(member.data, member.name):
                documents.add(member.name or name, member.data, form, member.fault)
            else:
                try:
                    part = _Unpacked(name, member.name, member.data, today, habits or {}).read_or_refuse(settings)
                except RefusalError as error:
                    refusals.append(error)
                    continue
                found.tables += part.tables
                found.passed_over += part.passed_over
        if not found.tables and not refusals and not documents.has_any:
            raise (
                _unreadable(documents)
                if documents.files
                else InputError(f"the zip holds no {LABELS} file, and no e-invoice")
            )
    if refusals:
        raise together(refusals, f"members of {name}")
    if documents.has_any:
        found.tables.append(_read_documents(documents, settings, today))
    elif documents.files:
        found.passed_over.append(
            f"{abridged([entry.name for entry in documents.entries])}, in which no e-invoice can be read"
        )
    return found
