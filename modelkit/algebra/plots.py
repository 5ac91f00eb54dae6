"""A model written in the case gets the general report: whatever it names is shown."""

from modelkit.results.general import figures, summary

__all__ = ["figures", "summary"]
