"""Dagster assets. Each reads, calls the domain, validates, writes and describes."""

import warnings

# Single-run backfills are a beta of Dagster, whose minor version we pin. Users can do nothing about the warning.
warnings.filterwarnings("ignore", message="Parameter `backfill_policy`")
