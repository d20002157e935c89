"""What a fit says of the future, and how well it would have done."""
