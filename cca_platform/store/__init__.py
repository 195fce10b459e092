"""Declares the tables of the store, which is a home's DuckDB database, and reads and writes them in transactions."""
