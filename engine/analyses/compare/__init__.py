"""`compare`: one table of fits, over data sets, models and methods."""
