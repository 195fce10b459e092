"""Dagster assets. Each reads, calls the domain, validates, writes and describes."""
