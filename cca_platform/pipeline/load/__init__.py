"""Loads input files into the ledger: reads and validates them, archives them, and commits a new revision."""
