"""The Itô model of fault counts: fits and path ensembles."""
