"""Phase-type growth curves."""
