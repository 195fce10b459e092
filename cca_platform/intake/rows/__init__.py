"""Turns a table and its column map into source rows: first each row's role, and then its values."""
