"""A file for each family of growth curves, with the models that are made of it."""
