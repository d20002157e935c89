"""Numba kernels: arrays in, arrays and status codes out. Internal: use `relgrid.engine`."""
