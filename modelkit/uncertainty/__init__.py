"""Scenarios, risk measures and uncertainty sets."""
