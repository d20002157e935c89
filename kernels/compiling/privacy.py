"""Telling this account's files from those that another could have written."""

import os
import stat
from pathlib import Path

ACCOUNT = os.geteuid() if hasattr(os, "geteuid") else None  # Windows keeps accounts apart by their folders


def is_ours_alone(status: os.stat_result) -> bool:
    """Whether a file or folder belongs to this account, and no other may write to it."""
    return ACCOUNT is None or (
        status.st_uid == ACCOUNT and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    )


def read_private(path: Path) -> bytes:
    """The bytes of a file that is ours alone, in a folder that is too. Anything else raises OSError.

    Both are checked once they are open, so that neither can be swapped meanwhile.
    """
    if ACCOUNT is None:
        return path.read_bytes()
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    parent = os.open(path.parent, flags | os.O_DIRECTORY)
    try:
        with os.fdopen(os.open(path.name, flags, dir_fd=parent), "rb") as file:
            if not (is_ours_alone(os.fstat(parent)) and is_ours_alone(os.fstat(file.fileno()))):
                raise PermissionError(path)
            return file.read()
    finally:
        os.close(parent)
