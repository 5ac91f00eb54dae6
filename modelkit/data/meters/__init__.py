"""What meters write: counters, registers, import and export, and units stated out of the way."""
