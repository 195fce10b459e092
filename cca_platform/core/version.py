"""Holds the version number of cca-platform."""

__version__ = "0.3.0"
