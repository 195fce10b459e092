"""Renders stored results for people to read: the one-page HTML report, and each firm's statement."""
