"""Turns input files into a committed revision of the ledger."""
