"""Interval and day-ahead forecasts."""
