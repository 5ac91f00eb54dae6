"""National generation and transmission expansion."""
