"""Differential equations without noise, solved in lanes, for curves that have no closed form."""
