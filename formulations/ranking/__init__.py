"""Rank alternatives on several criteria: a table of them, or the results of a sweep."""
