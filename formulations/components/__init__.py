"""Building blocks that every study shares."""
