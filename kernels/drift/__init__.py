"""A failure rate whose logarithm drifts: its posterior, and paths of its future."""
