"""Reads the home's aliases.csv, in which the user lists other names of firms."""

import csv
import io
import re

from cca_platform.core.errors import InputError
from cca_platform.core.text import clean_name
from cca_platform.intake.files.decoding import decode

MARKED_AS_TEXT = r"^'(?=['=+\-@])"  # as `cca aliases` writes a name that a spreadsheet would take for a formula


def read_aliases(data: bytes) -> dict[str, str]:
    """Each alias's final name, from rows of `alias,firm`."""
    decoded = decode(data)
    if decoded.rivals:
        raise InputError("its code page cannot be told; save it as UTF-8")
    first = decoded.text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(decoded.text, newline=None), delimiter=max(",;\t", key=first.count), skipinitialspace=True
    )
    try:
        rows = [(reader.line_num, [clean_name(re.sub(MARKED_AS_TEXT, "", cell)) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    rows = [(line, row) for line, row in rows if any(row)]
    if rows and [cell.casefold() for cell in rows[0][1][:2]] != ["alias", "firm"]:
        raise InputError(f"line {rows[0][0]} must be the header alias,firm")
    targets: dict[str, str] = {}
    for line, row in rows[1:]:
        if len(row) < 2 or not all(row[:2]) or any(row[len(rows[0][1]) :]):
            raise InputError(f"line {line} must have an alias and a firm; quote a name that holds a comma")
        if row[0] != row[1] and targets.setdefault(row[0], row[1]) != row[1]:
            raise InputError(f"line {line}: {row[0]!r} is already an alias of {targets[row[0]]!r}")
    final = {}
    for alias, firm in targets.items():
        seen = {alias}
        while firm in targets:
            if firm in seen:
                raise InputError(f"the aliases of {alias!r} run in a circle")
            seen.add(firm)
            firm = targets[firm]
        final[alias] = firm
    return final
