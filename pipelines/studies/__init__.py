"""The work behind each command on many points: eval, sweep, sensitivity, simulate and portfolio."""
