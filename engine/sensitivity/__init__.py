"""Uncertain inputs, and their Sobol and Morris indices."""
