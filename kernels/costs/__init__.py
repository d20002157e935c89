"""The costs of a release and of a warranty, and their optima."""
