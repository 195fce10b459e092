"""The table registry, and transactions on the DuckDB store."""
