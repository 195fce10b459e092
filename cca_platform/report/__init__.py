"""The report: a home's stored results as one HTML page."""
