"""Outages: the site as an island, from the state that normal operation leaves it in."""
