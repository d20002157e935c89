"""The Itô model of a fault count: its fits and its path ensembles."""
