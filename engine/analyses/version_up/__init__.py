"""`version_up`: when to ship the next version."""
