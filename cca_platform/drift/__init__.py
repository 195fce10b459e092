"""Detects unusual trade: monthly drift in the whole ledger, and the buyers and suppliers with an unusual week.

The package reads and writes nothing itself. Data frames are passed in and returned.
"""
