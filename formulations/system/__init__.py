"""Any mix of components, straight from a case file."""
