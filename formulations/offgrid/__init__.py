"""Stand-alone PV with a battery or hydrogen storage."""
