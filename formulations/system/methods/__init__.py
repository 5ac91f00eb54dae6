"""The ways to solve a site. Each takes any mix of components."""
