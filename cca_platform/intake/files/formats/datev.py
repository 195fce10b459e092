"""Recognises a DATEV export (EXTF or DTVF), and splits it into cells. `profiles/datev/` reads its bookings."""

from cca_platform.intake.files.format import Format
from cca_platform.intake.files.formats import delimited

FORMAT = Format(
    "DATEV", "CSV", (".csv",), lambda source: [delimited.read_grid(source, ";")], opening=r'"?(EXTF|DTVF)"?;'
)
