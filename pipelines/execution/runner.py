"""The runner, which computes, resumes and repairs every kind of study."""

import contextlib
import gc
import logging
import shlex
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.results.formatting import Json, plain
from relgrid.engine.threads import thread_count

from ..errors import RunError
from ..runs.results import Run
from ..storage import extensions, ledger, legacy
from ..storage.files import QUICK_BYTES, Checksums, faults_of
from ..storage.folder import SUMMARY, Store, finish_extension, has_checksums, inspect, stored_identity
from ..storage.joining import DamagedChunk, VerifiedParts, sound_groups
from ..storage.locks import locked
from ..version import stamp
from .computing import RunOptions, compute
from .executors import Workers
from .job import Job
from .spreading import Spread, Tasks, in_processes, on_workers

_ROUNDS = 3  # of computing chunks, where some then fail their check
_OLD_COLLECTIONS = 2000  # of the middle generation, before one of all
_OR_EXTEND = (" If the new study only has more samples or values, add ", Option("extend", True), ".")
_log = logging.getLogger("relgrid")


def free_bytes(folder: Path) -> int:
    """The free space on the disk where a folder is, or would be made."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    return shutil.disk_usage(existing).free


def _check_disk(job: Job, folder: Path, chunks_left: int) -> None:
    needed = job.disk_bytes * chunks_left // job.chunks
    free = free_bytes(folder)
    if needed > free:
        remedy = (
            " Keep only reductions (`reduce = true` in the study), or use" if job.kind == "sweep" else " Use"
        )
        raise InputError(
            Message(
                f"This study needs {needed / 1e9:,.3g} GB in {folder}, and its disk has {free / 1e9:,.3g} GB free."
                f"{remedy} a smaller study or another ",
                Option("out"),
                ".",
            )
        )


def _room_after(store: Store) -> int:
    """The free space once the folder's present results are gone."""
    files = (file for path in store.occupants() for file in (path, *path.rglob("*")) if file.is_file())
    return free_bytes(store.folder) + sum(file.stat().st_size for file in files)


def store_for(job: Job, folder: Path) -> Store:
    """The result folder as this job uses it."""
    return Store(folder, job.kind, job.identity_beside(stored_identity(folder, job.kind)))


def divided_for(job: Job, folder: Path) -> Job:
    """The job with chunks that suit its size, unless the folder already holds it in others."""
    stored = job.divided_as(stored_identity(folder, job.kind) or {})
    if stored is not job and store_for(stored, folder).holds_this_study():
        return stored
    enlarged = job.enlarged()
    return job if enlarged is job or store_for(job, folder).holds_this_study() else enlarged


def _other_versions(store: Store) -> list[str]:
    """The other versions of relgrid that computed a finished folder. This one may have corrected their results."""
    sources = store.manifest.get("sources", [store.manifest["relgrid_version"]]) if store.is_finished else []
    return sorted(set(sources) - {stamp()})


def _differences(job: Job, stored: Json) -> list[str]:
    """The keys in which a stored identity differs from the job's, other than by being smaller."""
    own = plain(job.identity_beside(stored))
    return [
        key for key in {**own, **stored} if key not in job.growing_keys and own.get(key) != stored.get(key)
    ]


def _claim(job: Job, store: Store, options: RunOptions) -> None:
    """Make the folder this study's, and remove other results from it where `overwrite` allows that."""
    if store.holds_this_study():
        store.restore_manifest(job.text, options.command)
        if not (options.overwrite and _other_versions(store)):
            return
    if store.occupants() and not options.overwrite:
        stored = stored_identity(store.folder, job.kind)
        keys = _differences(job, stored) if stored else []
        is_smaller = bool(job.growing_keys and stored and store.is_finished and not keys)
        named = ", ".join("projects or their data" if key == "projects" else key for key in keys)
        raise InputError(
            Message(
                f"{store.folder} holds another study's results.",
                f" The two differ in their {named}." * bool(keys),
                " Choose another ",
                Option("out"),
                ", or replace them with ",
                Option("overwrite", True),
                ".",
                *(_OR_EXTEND if is_smaller else ()),
            )
        )
    # Nothing is removed for a study that cannot fit even then.
    _check_disk(job, store.folder, job.chunks if job.disk_bytes > _room_after(store) else 0)
    store.clear()
    store.write_manifest(job.text, options.command)


def _chunks_left(job: Job, store: Store, first_round: bool) -> list[int]:
    """The chunks that are still to be computed. Those in the workspace are verified, and their state is logged."""
    if job.disk_bytes * len(store.workspace.listed()) > 16 * QUICK_BYTES * job.chunks:
        _log.info("Checking the chunks that are finished.")
    sources, damaged = store.workspace.discard_damaged()
    sources |= sound_groups(store.workspace, job.groups())
    left = [index for index in range(job.chunks) if index not in sources]
    if not first_round:
        _log.warning(
            "%s chunks are missing or damaged. They are computed again, and sent to this process to be written.",
            f"{len(left):,}",
        )
        return left
    if sources:
        _log.info("Resuming: %s of %s chunks are already finished.", f"{len(sources):,}", f"{job.chunks:,}")
    if damaged:
        _log.warning("Damaged chunks, which are computed again: %s.", f"{damaged:,}")
    if others := sorted({each for own in set(sources.values()) for each in own.split()} - {stamp()}):
        _log.warning(
            "relgrid has changed: finished chunks come from %s, and this is %s. run.json records both. "
            "For results of one version, remove the folder and run again.",
            " and ".join(others),
            stamp(),
        )
    if not store.is_finished and store.manifest.get("sources") != sorted([*others, stamp()]):
        store.record_sources([*others, stamp()])
    return left


def _merge(job: Job, store: Store) -> None:
    verified = VerifiedParts(store.workspace, job.is_quick_to_read)
    parts = verified.in_order(job.groups(), job.chunks)
    try:
        summary = job.merge(parts, store.workspace.out) | job.context
    except InputError:
        # This study can never finish, so it must not stand in the way of a mended one.
        if not store.is_finished:
            store.clear()
        raise
    for _ in parts:  # those that the merge did not need are verified too
        pass
    sources = verified.sources | {stamp()}
    store.seal(plain(summary, job.spelling), verified.checksums, sources)
    store.publish(sources)


def _finish(job: Job, store: Store, options: RunOptions) -> None:
    """Compute the missing chunks and merge them, and try again where a chunk turns out to be damaged."""
    workspace = store.workspace
    for number in range(_ROUNDS):
        prepared = workspace.begin(job.prepare)
        if not has_checksums(store.manifest):
            legacy.adopt(workspace, store.manifest["relgrid_version"], job.agrees)
        left = _chunks_left(job, store, first_round=not number)
        _check_disk(job, store.folder, len(left))
        compute(job, left, workspace, options, send_back=number > 0, joins=not number)
        if faults_of(workspace.out, prepared, thorough=True):
            workspace.begin(job.prepare)
        try:
            return _merge(job, store)
        except DamagedChunk:
            continue
    raise RunError(f"Chunks in {store.folder} are damaged as fast as they are written. Check its disk.")


def _repair(
    job: Job, store: Store, options: RunOptions, checksums: Checksums, faults: dict[str, str]
) -> bool:
    """Redo only the chunks whose files are damaged. Returns whether that restored every file to its checksum."""
    store.workspace.begin(job.prepare)
    faults = store.repair(checksums, faults)
    owners = {checksums[name].chunk if name in checksums else None for name in faults}
    if faults and None not in owners:
        wanted = {index for index in owners if index is not None} - store.workspace.discard_damaged()[
            0
        ].keys()
        _log.info("Redoing %s of %s chunks.", f"{len(wanted):,}", f"{job.chunks:,}")
        compute(job, sorted(wanted), store.workspace, options, send_back=False)
        faults = store.repair(checksums, faults)
    return not faults


def _complete(job: Job, store: Store, options: RunOptions) -> None:
    """Bring a claimed folder to a finished and undamaged state."""
    started = time.perf_counter()
    name = shlex.quote(str(store.folder))
    if store.is_finished:
        checksums, faults = inspect(store.folder, store.manifest, thorough=True)
        if not faults:
            _log.info("%s already holds this study's results.", name)
            if others := _other_versions(store):
                _log.warning(
                    "They come from relgrid %s, and this is %s. To compute them again, add %s.",
                    " and ".join(others),
                    stamp(),
                    options.spelling.of(Option("overwrite", True)),
                )
            return
        _log.warning("%s is damaged: %s. Repairing it.", name, ledger.in_words(faults))
        if not _repair(job, store, options, checksums, faults):
            _log.info("The repair needs the whole study to be computed again.")
            _finish(job, store, options)
    else:
        store.take_back()
        _finish(job, store, options)
    _log.info("Finished in %.1f s.", time.perf_counter() - started)


def _extended(job: Job, store: Store) -> Job:
    """The job as it grows out of the folder's study."""
    folder, manifest = store.folder, store.manifest
    if manifest["kind"] != job.kind or (keys := _differences(job, manifest["study"])):
        what = ", ".join(keys) if manifest["kind"] == job.kind else "kind"
        raise InputError(
            f"{folder} cannot be extended to this study, since they differ in their {what}. A sensitivity study can "
            "get more samples, and a sweep more values."
        )
    if not store.is_finished:
        raise InputError(
            f"The study in {folder} is unfinished. Finish it with its original settings, and then extend it."
        )
    if faults := inspect(folder, manifest, thorough=True)[1]:
        raise ledger.refusal(folder, manifest, faults)
    if others := _other_versions(store):
        _log.warning(
            "The folder's results come from relgrid %s, so they are computed again.", " and ".join(others)
        )
    return job.extending(manifest["study"], folder, not others)


def _extend(job: Job, store: Store, options: RunOptions) -> None:
    """Compute the larger study beside the finished one, which stays whole until that takes its place."""
    job = _extended(job, store)
    _log.info(
        "Extending %s: %s of %s points are there already.", store.folder, f"{job.reused:,}", f"{job.points:,}"
    )
    larger = store_for(job, store.folder / f"{extensions.GROWING}{store.fingerprint}-{job.reused}")
    larger.folder.mkdir(exist_ok=True)
    _claim(job, larger, replace(options, overwrite=True))
    _complete(job, larger, options)
    larger.tidy()
    extensions.commit(store.folder, larger.folder)
    finish_extension(store.folder)


def run(job: Job, out: str | PathLike[str], options: RunOptions) -> Run:
    """Compute a study into the folder `out`, or resume, repair or extend it there, and return its results."""
    job.spelling = options.spelling
    folder = Path(out)
    thread_count(options.threads)
    if options.extend and options.overwrite:
        raise InputError(Message("Give only one of ", Option("extend"), " and ", Option("overwrite"), "."))
    job = divided_for(job, folder)
    store = store_for(job, extensions.result_folder(folder))
    if not store.holds_this_study() and not store.occupants():
        _check_disk(job, folder, job.chunks)
    try:
        with locked(folder):
            finish_extension(folder)
            store = store_for(job, folder)
            if options.extend and not store.holds_this_study() and store.occupants():
                _extend(job, store, options)
            else:
                _claim(job, store, options)
                _complete(job, store, options)
                store.tidy()
            return Run(folder, store.manifest)
    except OSError as error:
        raise RunError(f"Writing to {folder} failed: {error.strerror or error}.") from error


@contextlib.contextmanager
def few_full_collections() -> Iterator[None]:
    """Make full garbage collections rare. Each walks over every project or Dask task, and frees next to nothing."""
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, max(old, _OLD_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(young, middle, old)


def make_and_run(
    make_job: Callable[[Spread | None], Job], out: str | PathLike[str], options: RunOptions
) -> Run:
    """`run`, for a job that may use the workers while it is made. Those then stay for its chunks."""
    with few_full_collections(), contextlib.ExitStack() as early:
        opened: list[Workers | None] = []

        def spread(tasks: Tasks) -> list[object]:
            if not opened:
                opened.append(early.enter_context(options.connect()))
            return on_workers(tasks, opened[0]) if opened[0] else in_processes(tasks, options.threads)

        @contextlib.contextmanager
        def connect() -> Iterator[Workers | None]:
            with early:
                yield opened.pop() if opened else early.enter_context(options.connect())

        # A finished folder needs no chunks, so no job is queued for it.
        is_finished = (Path(out) / SUMMARY).exists() and not options.overwrite
        return run(make_job(None if is_finished else spread), out, replace(options, connect=connect))
