"""Answers a user's questions from the stored results: supplier rankings, statements, traces, exports and drift."""
