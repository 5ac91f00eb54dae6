"""Converters, and how their units switch on and off."""
