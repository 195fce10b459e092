"""Lists the words that invoice files use for columns, kinds of document, statuses, months and currencies."""
