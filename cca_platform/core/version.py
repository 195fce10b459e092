"""The version of cca-platform."""

__version__ = "0.3.0"
