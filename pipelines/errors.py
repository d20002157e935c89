"""Errors of a run that are not the input's fault."""

from collections.abc import Sequence


class RunError(RuntimeError):
    """A run stopped: the disk is full, or the cluster failed. Finished chunks are kept."""

    log: Sequence[str] = ()
    """The end of a failed job's log."""
