"""Parses text into amounts, dates and identifiers."""
