"""Scores each buyer-supplier relation from its past, and tests the scores against the debt that was cleared later.

The functions take and return data frames or arrays, and do no I/O.
"""
