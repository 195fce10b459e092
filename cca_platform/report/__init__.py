"""The report: stored tables in, one HTML page out."""
