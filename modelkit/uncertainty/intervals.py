"""The public path of `Forecaster`."""

from modelkit.forecast.intervals import Band, Forecaster, Method

__all__ = ["Band", "Forecaster", "Method"]
