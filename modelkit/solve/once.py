"""The public path of `solve_model`."""

from modelkit.solve.core.verdict import solve_model

__all__ = ["solve_model"]
