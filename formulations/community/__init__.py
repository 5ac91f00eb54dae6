"""An energy community: a day-ahead schedule, flexibility for the grid, and balancing."""
