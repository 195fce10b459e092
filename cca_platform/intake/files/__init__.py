"""Turns the bytes of a file into grids of text cells, which is the first stage of reading a table."""
