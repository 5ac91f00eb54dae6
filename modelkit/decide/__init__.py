"""Choosing among alternatives."""
