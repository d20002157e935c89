"""`forecast`: the failures to come, and a verdict on a goal."""
