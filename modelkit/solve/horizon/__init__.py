"""The rolling horizon."""
