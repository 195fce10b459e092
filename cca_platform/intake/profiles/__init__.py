"""Declares the exports that cca knows, each with the headers that identify it and its own rules."""
