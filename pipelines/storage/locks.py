"""Keeping a second run out of a result folder."""

import contextlib
import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option

_MOUNTS = Path("/proc/self/mounts")
# Mount options under which flock holds on one node only: of NFS, Lustre, OCFS2 and GFS2, and SMB.
_LOCAL_OPTIONS = {"nolock", "local_lock=all", "local_lock=flock", "localflock", "localflocks", "nobrl"}
# File systems whose flock does so always, or unless the site has changed a setting that a mount does not show.
_LOCAL_KINDS = {"gpfs", "beegfs", "fuse.sshfs", "fuse.s3fs", "fuse.gcsfuse", "fuse.rclone"}
_log = logging.getLogger("relgrid")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create a result folder and lock it. The operating system holds the lock, and frees it if the process dies."""
    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not _has_locks(folder):
            _log.warning(
                "The file system of %s has no locks. Do not start a second run on this folder.", folder
            )
        else:
            lock.acquire(blocking=False)
            if cause := _why_local(folder):
                _log.warning(
                    "Locks on %s may hold on one node only (%s). Do not start a second run on this folder "
                    "from another node.",
                    folder,
                    cause,
                )
    except filelock.Timeout:
        raise InputError(
            Message(
                f"Another run is writing to {folder}. Wait for it, or choose another ",
                Option("out"),
                ". Under srun or mpirun, add --allocation.",
            )
        ) from None
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(
            Message(f"Cannot write to {folder}: {error.strerror}. Choose another ", Option("out"), ".")
        ) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Whether the file system has locks. Without them filelock fails, or uses a file that outlives a killed run."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # nobody else holds this file. Some errors have no name, such as 524 on Cray's DVS
            return False
    return True


def _why_local(folder: Path) -> str | None:
    """The file system and mount option that keep the folder's locks to this node, if Linux shows any."""
    try:
        mounts = [line.split()[1:4] for line in _MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return None
    place = folder.resolve()
    above = [mount for mount in mounts if place.is_relative_to(mount[0].replace("\\040", " "))]
    if not above:
        return None
    _, kind, options = max(reversed(above), key=lambda mount: len(mount[0]))  # a later mount hides an earlier
    if local := _LOCAL_OPTIONS.intersection(options.split(",")):
        return f"{kind}, mounted with {min(local)}"
    return kind if kind in _LOCAL_KINDS else None
