"""Great Expectations suites: one for each table, and one for each identity."""
