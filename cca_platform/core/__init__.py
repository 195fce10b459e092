"""Words, money, the calendar, settings and the home. Every other package may import these."""
