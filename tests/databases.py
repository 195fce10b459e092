"""Imitates a firm's accounting database in SQLite, for tests that pull invoices from a database."""

import sqlite3
from contextlib import closing
from decimal import Decimal

SQLITE = """
[sources.erp]
url = "sqlite:///erp.db"
query = "SELECT * FROM bills WHERE uid NOT LIKE '%:x'; "
cursor = "changed"
"""
TABLE = (
    "bills (uid TEXT, debtor TEXT, creditor TEXT, amount DECIMAL(18, 2), issue_date DATE, due_date DATE, changed INT)"
)


def bill_rows(invoices):
    """Return invoices as rows of the table `bills`. The column `changed` gets each row's position."""
    return [
        (*row[:3], str(Decimal(row[3]).scaleb(-2)), str(row[4]), str(row[5]), position)
        for position, row in enumerate(invoices.rows())
    ]


class Erp:
    """Creates the SQLite database `erp.db` in a home, with the given invoices in its table `bills`."""

    def __init__(self, home, invoices):
        self.file = home.root / "erp.db"
        self.run(f"CREATE TABLE {TABLE}")
        with closing(sqlite3.connect(self.file)) as db, db:
            db.executemany("INSERT INTO bills VALUES (?, ?, ?, ?, ?, ?, ?)", bill_rows(invoices))

    def run(self, statement, *values):
        """Execute and commit one SQL statement, and return its rows."""
        with closing(sqlite3.connect(self.file)) as db, db:
            return db.execute(statement, values).fetchall()
