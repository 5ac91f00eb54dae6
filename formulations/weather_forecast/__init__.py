"""Day-ahead forecasts of wind and sun."""
