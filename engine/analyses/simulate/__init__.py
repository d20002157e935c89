"""`simulate`: path ensembles of the Itô model."""
