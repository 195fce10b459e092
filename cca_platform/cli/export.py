"""Implements `cca export`, which writes a stored table as a CSV, Parquet or xlsx file."""

from argparse import Namespace

from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.text import counted, printable
from cca_platform.store.database import Store


def export(arguments: Namespace, home: Home) -> int:
    from cca_platform.answers.export import export_table

    rows = export_table(Store(home), arguments.table, arguments.to, arguments.horizon, arguments.origin)
    print(printable(f"Wrote {counted(rows, 'row')} of {arguments.table} to {arguments.to}"))
    return FINE
