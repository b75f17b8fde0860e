"""Dates and durations, to and from the time axis."""
