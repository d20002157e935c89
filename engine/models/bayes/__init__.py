"""Bayesian growth curves, and their average by evidence."""
