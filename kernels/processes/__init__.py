"""Paths of a process that a user writes: its Brownian motions, its jumps, its steps and their tallies."""
