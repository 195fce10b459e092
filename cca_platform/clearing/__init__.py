"""The clearing policies: invoices in, a log of operations and fragments out."""
