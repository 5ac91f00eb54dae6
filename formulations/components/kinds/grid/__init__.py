"""Connections to outside networks, and their bills."""
