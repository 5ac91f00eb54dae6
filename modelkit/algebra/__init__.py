"""Sets, variables and constraints written in the case file."""
