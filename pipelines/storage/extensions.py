"""How a larger study takes the place of a finished one, so that the folder holds one of them whole at every moment.

extending-HASH/   the larger study's own result folder, while it is computed
extended-results/ the same once it is finished. It is the result from then on, until its files have been moved up
"""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from .files import sync

GROWING = "extending-"
_FINISHED, _SPARE = "extended-results", "extended-spare"


def result_folder(folder: Path) -> Path:
    """Where a folder's results are to be read: in itself, unless a run was killed while it replaced them."""
    return folder / _FINISHED if (folder / _FINISHED).is_dir() else folder


def leftovers(folder: Path) -> list[Path]:
    """What extensions that did not finish have left."""
    paths = [*folder.glob(GROWING + "[0-9a-f]" * 16 + "*"), folder / _FINISHED, folder / _SPARE]
    return [path for path in paths if path.is_dir()]


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
        sync(Path(target))


def commit(folder: Path, larger: Path) -> None:
    """Make a finished larger study the folder's result."""
    larger.rename(folder / _FINISHED)
    sync(folder)


def move_up(folder: Path, names: Iterable[str], stale: Iterable[str]) -> None:
    """Put the files of a committed study in the old ones' place, in this order, and remove the `stale` ones."""
    spare = folder / _SPARE
    shutil.rmtree(spare, ignore_errors=True)
    spare.mkdir()
    names = [name for name in names if (folder / _FINISHED / name).exists()]
    for name in names:
        source = folder / _FINISHED / name
        if source.is_dir():
            shutil.copytree(source, spare / name, copy_function=_link)
        else:
            _link(source, spare / name)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    for name in names:
        if (folder / name).is_dir():
            (folder / name).rename(spare / f"old-{name}")
        (spare / name).replace(folder / name)
        for inner, _, _ in os.walk(folder / name):
            sync(Path(inner))
    sync(folder)
    (folder / _FINISHED).rename(spare / _FINISHED)
    for path in leftovers(folder):
        shutil.rmtree(path, ignore_errors=True)
