"""The methods that draw scenarios."""
