"""Retrofit of a multi-energy district, after Bacci et al."""
