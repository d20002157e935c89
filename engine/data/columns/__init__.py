"""Which rows to read, and which column holds what."""
