"""Builds the ledger of invoices and adjustments from the source rows of all batches."""
