"""The version of cca-platform."""

__version__ = "0.1.0"
