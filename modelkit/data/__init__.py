"""Readers, time axes, and weather turned into power."""
