"""Finished runs, and how they read."""
