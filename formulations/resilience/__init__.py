"""Gas turbines that carry a distribution feeder through outages."""
