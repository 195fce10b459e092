"""Running Dagster: the definitions put together, the instance, runs, the UI's servers and the cluster."""
