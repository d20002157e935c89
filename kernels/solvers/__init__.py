"""Roots, maxima and minima."""
