"""`simulate_failures`: data sets that are drawn from a model."""
