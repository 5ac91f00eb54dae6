"""The mathematics of energy systems, one package for each formulation."""
