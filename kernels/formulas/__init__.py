"""The machine that runs users' formulas on lanes, and the kernels that are built on it."""
