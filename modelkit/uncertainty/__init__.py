"""Scenarios, forecasts, risk measures and uncertainty sets."""
