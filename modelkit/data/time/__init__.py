"""Clocks, gaps, resampling and typical days."""
