"""Solving a model in parts: Benders decomposition, and the operation of a fixed design."""
