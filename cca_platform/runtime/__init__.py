"""Runs Dagster for a home: its definitions, its instance, the runs of `cca` commands, and the UI's servers."""
