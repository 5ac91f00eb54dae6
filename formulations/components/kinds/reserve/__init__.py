"""Operating reserve, and the components that can hold it."""
