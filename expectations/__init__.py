"""Checks the rows that a step has computed, before they are stored.

Great Expectations checks the rows that a step adds to the ledger and to the clearing logs, and the totals of every
accounting identity. Polars checks the rest: column types, the rows of derived tables, and a log's identities item by
item. Each result names the library that reached it.
"""
