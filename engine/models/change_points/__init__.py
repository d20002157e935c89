"""Growth curves with change points."""
