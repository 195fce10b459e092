"""Finds the format of an input file. Each module here declares one as `FORMAT`, and needs no other registration."""

import re
from importlib import import_module
from pkgutil import iter_modules

from cca_platform.core.errors import InputError
from cca_platform.core.text import BLANKS, one_of
from cca_platform.intake.files.format import EinvoiceFormat, Format, InputFile
from cca_platform.intake.files.formats import delimited
from cca_platform.intake.files.journals import why_journal_is_not_read

_DECLARED = [import_module(f"{__name__}.{module.name}").FORMAT for module in iter_modules(__path__)]
FORMATS = [form for form in _DECLARED if isinstance(form, Format)]
EINVOICE_FORMATS = [form for form in _DECLARED if isinstance(form, EinvoiceFormat)]
LABELS = one_of(list(dict.fromkeys(form.label for form in FORMATS)))
OTHER_FORMATS = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip or gzip",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table)": "HTML",
    rb"\{\\rtf": "a rich-text document",
}


def binary_format(data: bytes) -> Format | None:
    """Return the binary format of tables that `data` has, if any."""
    return next((form for form in FORMATS if form.signature and form.signature(data)), None)


def einvoice_format(data: bytes, name: str | None = None) -> EinvoiceFormat | None:
    """Return the e-invoice format that `data` has, if any.

    For one of many files, the `name` is enough, so that a damaged e-invoice is still taken for one.
    """
    for form in EINVOICE_FORMATS:
        if (name and name.lower().endswith(form.suffixes)) or form.signature(data):
            return form
    return None


def format_of(file: InputFile) -> Format:
    """Return the format of a file that holds tables. Raises InputError for a format that cca does not read."""
    if form := binary_format(file.data):
        return form
    for signature, what in OTHER_FORMATS.items():
        if re.match(signature, file.data[:1024]):
            raise InputError(f"it is {what}, not a table; export {LABELS}")
    if reason := why_journal_is_not_read(file.data):
        raise InputError(reason)
    start = file.decoded.text[:4096].lstrip(BLANKS)
    if not start and not file.decoded.text.strip(BLANKS):
        raise InputError("it is empty")
    return next((form for form in FORMATS if form.opening and re.match(form.opening, start)), delimited.FORMAT)
