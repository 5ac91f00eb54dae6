"""Anything that varies over time in a case: a constant, a list, a pattern or a file's column."""

from modelkit.data.series.case_steps import infer_axis
from modelkit.data.series.keys import Series, constant, find_series
from modelkit.data.series.resolve import resolve_series, series_history

__all__ = ["Series", "constant", "find_series", "infer_axis", "resolve_series", "series_history"]
