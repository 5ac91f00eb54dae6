"""Tariffs: their keys and files, their place in a model, and the bills that they give."""
