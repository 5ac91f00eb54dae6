"""Decomposition by typical day, for designs with many on/off decisions."""
