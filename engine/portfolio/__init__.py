"""One budget over many projects: their fits, their cost curves, and the plan."""
