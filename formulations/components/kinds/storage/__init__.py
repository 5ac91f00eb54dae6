"""Stores, and how they link typical days."""
