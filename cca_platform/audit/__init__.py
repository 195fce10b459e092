"""`cca audit`: everything recomputed from the archived files, and the chain of digests checked."""
