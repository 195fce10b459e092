"""Recognises the two national formats of a whole general ledger, FEC and SIE, which cca does not read.

Both are recognised by their bytes, because neither is usually in UTF-8.
"""

import re

START_BYTES = 1024  # how much of a file is needed to recognise it

_WHY_NOT_READ = (
    "which is not read: it holds double-entry bookings, not invoices with due dates. From the same accounting program,"
    " export the list of customer or supplier invoices as CSV or xlsx"
)
# The law fixes the names of a FEC's fields. These three are in every variant of it.
_FEC_LABELS = (b"journalcode", b"ecriturenum", b"comptenum")
# A SIE file opens with #FLAGGA, but some programs put another of its identifying records first.
_SIE_OPENING = re.compile(rb'\s*#(FLAGGA|SIETYP|FORMAT|PROGRAM)[ \t]+(\d\s|PC8|"[^\n]*\s+#[A-Z]+\s)')


def why_journal_is_not_read(start: bytes) -> str | None:
    """Say that the file that begins with `start` is a FEC or SIE file, and what to export instead, or return None."""
    text = start[:START_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")  # also if it is in UTF-16
    if _SIE_OPENING.match(text):
        return f"it is a Swedish SIE file, {_WHY_NOT_READ} (kundreskontra or leverantörsreskontra)"
    first_line = text.partition(b"\n")[0].lower()
    if all(label in first_line for label in _FEC_LABELS):
        return f"it is a French FEC (fichier des écritures comptables), {_WHY_NOT_READ}"
    return None
