"""A firm's own database, in SQLite."""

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
    return [
        (*row[:3], str(Decimal(row[3]).scaleb(-2)), str(row[4]), str(row[5]), place)
        for place, row in enumerate(invoices.rows())
    ]


class Erp:
    def __init__(self, place, invoices):
        self.file = place.root / "erp.db"
        self.run(f"CREATE TABLE {TABLE}")
        with closing(sqlite3.connect(self.file)) as db, db:
            db.executemany("INSERT INTO bills VALUES (?, ?, ?, ?, ?, ?, ?)", bill_rows(invoices))

    def run(self, statement, *values):
        with closing(sqlite3.connect(self.file)) as db, db:
            return db.execute(statement, values).fetchall()
