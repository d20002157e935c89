"""Errors of a run that are not the input's fault."""


class RunError(RuntimeError):
    """A run stopped: the disk is full, or the cluster failed. Finished chunks are kept."""
