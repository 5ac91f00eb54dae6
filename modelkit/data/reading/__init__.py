"""From a table or a named format to a time series in UTC."""
