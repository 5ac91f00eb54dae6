"""Robust rolling-horizon control of a microgrid with storage (Roussineau 2018)."""
