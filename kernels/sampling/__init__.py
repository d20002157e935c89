"""Samples of uncertain inputs, and the sums that a sensitivity study takes of their outputs."""
