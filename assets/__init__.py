"""Defines the Dagster assets. Each has the pipeline compute and commit its tables, and describes them in the UI."""

import warnings

# Single-run backfills are a beta of Dagster, whose minor version we pin. Users can do nothing about the warning.
warnings.filterwarnings("ignore", message="Parameter `backfill_policy`")
