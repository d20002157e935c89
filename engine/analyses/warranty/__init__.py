"""`warranty`: how long repairs should be free."""
