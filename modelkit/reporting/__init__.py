"""Results in words, figures, pages and tables."""
