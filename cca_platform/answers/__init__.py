"""What a user asks of a home: a ranking, a trace, an export, or a month's drift."""
