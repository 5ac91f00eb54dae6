"""A model as arrays in HiGHS, its solution, and the verdict on it."""
