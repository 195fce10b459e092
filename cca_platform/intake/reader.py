"""Reads one file into source rows, or refuses it with the cause and the settings that resolve it."""

from datetime import date

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input
from cca_platform.core.text import abridged, counted
from cca_platform.intake.columns.previous_mappings import PreviousMappings
from cca_platform.intake.einvoices.collection import Documents
from cca_platform.intake.einvoices.rows import document_rows
from cca_platform.intake.files.containers import members
from cca_platform.intake.files.formats import LABELS, einvoice_format
from cca_platform.intake.reading import FileReading, Reading, naming, pattern_for
from cca_platform.intake.suggestions import SettingNeededError, refusal, together
from cca_platform.intake.table_file import TableFile


def _read_einvoices(documents: Documents, settings: Input, today: date) -> Reading:
    name = documents.file_name

    def read(settings: Input) -> Reading:
        source = document_rows(documents, settings.rules_for(name), today)
        return Reading(None, None, source.rows, source.explanation)

    try:
        return read(settings)
    except SettingNeededError as error:
        raise refusal(name, error, settings, read, lambda _: pattern_for(name)) from None


def _nothing_readable(documents: Documents) -> InputError:
    if not documents.files:
        return InputError(f"the zip holds no {LABELS} file, and no e-invoice")
    first = documents.entries[0]
    if first.name == documents.file_name:
        return InputError(str(first.content))
    return InputError(
        f"no e-invoice can be read in its {counted(documents.files, 'document')}; {first.name}: {first.content}"
    )


def read_file(
    name: str, data: bytes, settings: Input, today: date, previous: PreviousMappings | None = None
) -> FileReading:
    """Return a reading for each table in the file, and one for all its e-invoices.

    If the file has tables, and none of its e-invoices can be read, those are skipped. `previous` has the columns that
    earlier batches were read by. Raises InputError, which names every member of a zip that is refused.
    """
    tables: list[Reading] = []
    passed_over = []
    refusals: list[InputError] = []
    documents = Documents(name)
    with naming(name):
        for member in members(data):
            if member.data is None:
                why = f": {member.fault}" if member.fault else ", which is no table"
                passed_over.append(f"member {member.name}{why}")
            elif file_format := einvoice_format(member.data, member.name):
                documents.add(member.name or name, member.data, file_format, member.fault)
            else:
                try:
                    part = TableFile(name, member.name, member.data, today, previous or {}).read_or_refuse(settings)
                except RefusalError as error:
                    refusals.append(error)
                    continue
                tables += part.tables
                passed_over += part.passed_over
        if not (tables or refusals or documents.has_any):
            raise _nothing_readable(documents)
    if refusals:
        raise together(refusals, f"members of {name}")
    if documents.has_any:
        tables.append(_read_einvoices(documents, settings, today))
    elif documents.files:
        passed_over.append(
            f"{abridged([entry.name for entry in documents.entries])}, in which no e-invoice can be read"
        )
    return FileReading(tables, passed_over)
