"""`split_budget`: which activities the next budget should buy."""
