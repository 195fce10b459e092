"""For the auditor: tracing, the full audit, and exports."""
