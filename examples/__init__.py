"""Example data and studies. `relgrid examples` copies them out. sys1.csv is J. D. Musa's System 1."""
