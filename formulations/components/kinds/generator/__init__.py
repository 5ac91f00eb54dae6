"""Generators, and the cooling of PV modules."""
