"""Results: how they are assembled, written and opened."""
