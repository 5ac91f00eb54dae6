"""Interval forecasts of a load, or of any other series."""
