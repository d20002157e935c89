"""Plots of every kind of result, and the page that holds them."""
