"""When to release, how long to warrant and when to ship the next version."""
