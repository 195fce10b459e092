"""E-invoices: out of their envelopes, from each syntax to one `Document`, and from documents to source rows."""
