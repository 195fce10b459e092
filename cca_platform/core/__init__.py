"""Holds the basics that every other package may import: shared terms, money, dates, settings and the home folder."""
