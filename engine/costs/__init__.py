"""The expected cost of a release or a warranty, under any curves."""
