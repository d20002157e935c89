"""`review`: a project's goals in one gate, today and on each earlier week."""
