"""Checks results by working them out a second way. It never imports the code that clears, scores or forecasts."""
