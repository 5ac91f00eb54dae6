"""Solving linopy models: once, in place, or by decomposition."""
