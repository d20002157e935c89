"""A result folder, and how it gets from empty to finished without ever looking finished too early.

run.json            the study, the package version, its sources and the format version
unfinished-HASH/    the workspace
results.zarr, ...   moved up from the workspace at the end, with their checksums
summary.json        moved last: the folder is finished if and only if it is there
"""

import hashlib
import json
import logging
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json, plain

from ..version import stamp, version
from . import arrays, extensions, ledger, legacy, sums
from .files import QUICK_BYTES, Checksums, checksum_of, fault_of, faults_of, files_in, sync, write_whole
from .ledger import Ledger
from .workspace import Workspace

FORMAT_VERSION = 1
MANIFEST = "run.json"
SUMMARY = "summary.json"
REPORT = "report.html"
PLAN = "plan.csv"
SAMPLES = "samples.parquet"
TABLES = {"portfolio": PLAN, "forecast": "forecasts.csv", "assessment": "estimates.csv"}
"""The kinds of study whose result is one table."""
_MANIFEST_KEYS = {
    "format_version",
    "relgrid_version",
    "fingerprint",
    "kind",
    "study",
    "study_text",
    "command",
}


def _published(*records: Json) -> list[str]:
    """These studies' results that move up from the workspace, in order. Another's table is the user's own file."""
    kinds = [record.get("kind") for record in records]
    tables = [table for kind, table in TABLES.items() if kind in kinds or table == PLAN]
    tables += [SAMPLES] * any(record.get("study", {}).get("keep_samples") for record in records)
    return [*tables, arrays.NAME, sums.NAME, ledger.NAME, SUMMARY]


def _write_json(path: Path, content: Json) -> None:
    write_whole(path, json.dumps(plain(content), indent=1, allow_nan=False).encode())


def _fingerprint(record: Json) -> str:
    study = {"kind": record["kind"], "study": record["study"]}
    return hashlib.sha256(json.dumps(study, sort_keys=True).encode()).hexdigest()[:16]


def _manifest_in(folder: Path) -> Json | None:
    """The content of run.json, or None if that is missing or damaged. Of a later format, only the version is read."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if int(manifest["format_version"]) > FORMAT_VERSION:
            return manifest
        return (
            manifest
            if manifest.keys() >= _MANIFEST_KEYS and manifest["fingerprint"] == _fingerprint(manifest)
            else None
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def read_manifest(folder: Path) -> Json:
    """The content of run.json. It raises InputError if that is missing, damaged or of a later format."""
    if (manifest := _manifest_in(folder)) is None:
        if recorded := Ledger.read(folder):
            raise ledger.refusal(folder, recorded.manifest, {MANIFEST: "is missing or has changed"})
        raise InputError(f"{folder} is not a relgrid result folder: it has no readable {MANIFEST}.")
    if (format_version := int(manifest["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{folder} has result format {format_version}; this relgrid reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return manifest


def stored_identity(folder: Path, kind: str) -> Json | None:
    """The identity of the study of this kind that a folder holds, from run.json or else from its copy."""
    manifest = _manifest_in(folder) or (recorded.manifest if (recorded := Ledger.read(folder)) else {})
    return manifest.get("study") if manifest.get("kind") == kind else None


def has_checksums(manifest: Json) -> bool:
    """Whether the folder was written by a version that records checksums."""
    return "sources" in manifest


def inspect(folder: Path, manifest: Json, thorough: bool) -> tuple[Checksums, dict[str, str]]:
    """A finished folder's checksums, and each damaged file's fault. Unless thorough, large results are not read."""
    if not has_checksums(manifest):
        return legacy.inspect(folder, manifest["kind"], SUMMARY, thorough)
    if (recorded := Ledger.read(folder)) is None:
        return {}, {ledger.NAME: "is missing or has changed"}
    faults = {} if recorded.manifest == manifest else {MANIFEST: "has changed"}
    # A large store's chunks are checked when they are read. Its metadata, whose names start with a dot, is checked now.
    chunks = {
        name: checksum
        for name, checksum in recorded.checksums.items()
        if name.startswith(arrays.NAME) and "/." not in name
    }
    quick = sum(checksum.size or 0 for checksum in chunks.values()) <= QUICK_BYTES
    faults |= faults_of(
        folder, {name: recorded.checksums[name] for name in recorded.checksums.keys() - chunks.keys()}, True
    )
    faults |= faults_of(folder, chunks, thorough or quick)
    return recorded.checksums, faults or (
        arrays.lost_arrays(folder) if manifest["kind"] in arrays.KINDS else {}
    )


def finish_extension(folder: Path) -> None:
    """Move the results of a finished extension up into the folder, if they are not there yet."""
    if (finished := extensions.result_folder(folder)) != folder:
        *results, summary = _published(read_manifest(finished))
        extensions.move_up(folder, [*results, MANIFEST, summary], [REPORT])


class Store:
    """A result folder as one study uses it, from claiming it to publishing its results."""

    def __init__(self, folder: Path, kind: str, identity: Json) -> None:
        self.folder = folder
        self._study: Json = {"kind": kind, "study": plain(identity)}
        self.fingerprint = _fingerprint(self._study)
        self.workspace = Workspace(folder.absolute() / f"unfinished-{self.fingerprint}")

    @property
    def is_finished(self) -> bool:
        """Whether the folder holds finished results, of this study or another."""
        return (self.folder / SUMMARY).exists()

    @property
    def manifest(self) -> Json:
        """The content of run.json."""
        return read_manifest(self.folder)

    def holds_this_study(self) -> bool:
        """Whether the folder is this study's. Without a sound run.json, its copy or the workspace's name tells."""
        if manifest := _manifest_in(self.folder):
            return (
                int(manifest["format_version"]) <= FORMAT_VERSION
                and manifest["fingerprint"] == self.fingerprint
            )
        if recorded := Ledger.read(self.folder):
            return recorded.manifest["fingerprint"] == self.fingerprint
        return self.workspace.path.is_dir() and not self.is_finished

    def occupants(self) -> list[Path]:
        """The files that a new study would have to remove. Others in the folder are left alone."""
        named = (
            self.folder / name for name in reversed(_published(self._study, _manifest_in(self.folder) or {}))
        )
        unfinished = [*self.folder.glob("unfinished-" + "[0-9a-f]" * 16), *extensions.leftovers(self.folder)]
        candidates = [*named, *unfinished, self.folder / MANIFEST]
        return [path for path in candidates if path.exists()]

    def clear(self) -> None:
        """Remove the folder's study: its results, workspace, manifest and report."""
        occupants = self.occupants()
        if self.folder / MANIFEST in occupants:
            (self.folder / REPORT).unlink(missing_ok=True)
        for path in occupants:
            _remove(path)

    def write_manifest(self, text: str, command: str) -> None:
        """Write run.json for this study, with the text of its file and the command that runs it."""
        versions = {"format_version": FORMAT_VERSION, "relgrid_version": version(), "sources": [stamp()]}
        record = {"fingerprint": self.fingerprint, **self._study, "study_text": text, "command": command}
        _write_json(self.folder / MANIFEST, {**versions, **record})
        sync(self.folder)

    def restore_manifest(self, text: str, command: str) -> None:
        """Write run.json again if it is damaged."""
        manifest = _manifest_in(self.folder)
        recorded = Ledger.read(self.folder) if self.is_finished else None
        if recorded and recorded.manifest["fingerprint"] == self.fingerprint:
            if recorded.manifest == manifest:
                return
            _write_json(self.folder / MANIFEST, recorded.manifest)
        elif manifest:
            return
        else:
            self.write_manifest(text, command)
        logging.getLogger("relgrid").warning("%s was damaged, and is written again.", self.folder / MANIFEST)

    def record_sources(self, sources: Collection[str]) -> None:
        """Record in run.json which versions of relgrid computed the results."""
        _write_json(self.folder / MANIFEST, self.manifest | {"sources": sorted(sources)})

    def take_back(self) -> None:
        """Return arrays that were published without their summary to the workspace, to be verified again."""
        moved = self.folder / arrays.NAME
        home = self.workspace.out / arrays.NAME
        if moved.is_dir() and home.parent.is_dir() and not home.exists():
            moved.rename(home)

    def repair(self, checksums: Checksums, faults: Mapping[str, str]) -> dict[str, str]:
        """Replace damaged files with those of the workspace that match their checksums. Returns the faults left."""
        out = self.workspace.out
        left = {}
        for name, fault in faults.items():
            if (
                name in checksums
                and checksums[name].digest
                and not fault_of(out, name, checksums[name], thorough=True)
            ):
                sync(out / name)
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                _remove(self.folder / name)
                (out / name).rename(self.folder / name)
                sync((self.folder / name).parent)
            else:
                left[name] = fault
        return left

    def _keep_changed_plan(self) -> None:
        """Keep a copy of a result table that is about to be replaced, since it may hold someone's edits."""
        name = TABLES.get(self._study["kind"], PLAN)
        plan = self.folder / name
        new = self.workspace.out / name
        if plan.is_file() and plan.stat().st_size and new.exists() and checksum_of(plan) != checksum_of(new):
            kept = plan.with_name(f"{plan.stem}-changed-{checksum_of(plan).digest}.csv")
            shutil.copyfile(plan, kept)
            logging.getLogger("relgrid").warning(
                "The changed %s is kept as %s.",
                plan.stem,
                kept,
            )

    def seal(self, summary: Json, checksums: Checksums, sources: Collection[str]) -> None:
        """Complete the results in the workspace. `checksums` are those of the files that chunks wrote."""
        out = self.workspace.out
        manifest = self.manifest | {"sources": sorted(sources)}
        if (out / arrays.NAME).exists():
            kept = {key: manifest[key] for key in ("format_version", "relgrid_version", "kind", "study_text")}
            kept |= {key: summary[key] for key in ("model", "warnings") if summary.get(key)}
            arrays.Arrays(out).seal({**kept, "study": json.dumps(manifest["study"])})
        _write_json(out / SUMMARY, summary)
        checksums = dict(checksums)
        for name in list(files_in(out)):
            if name.endswith(".partial") or name == ledger.NAME:  # left by a writer or a run that was killed
                (out / name).unlink(missing_ok=True)
            elif name not in checksums:
                sync(out / name)
                checksums[name] = checksum_of(out / name)
        Ledger(manifest, checksums).write(out)
        for folder in {name.rpartition("/")[0] for name in checksums}:
            sync(out / folder)

    def publish(self, sources: Collection[str]) -> None:
        """Move the sealed results up from the workspace, with the summary last."""
        self._keep_changed_plan()
        _remove(self.folder / SUMMARY)
        if sorted(sources) != self.manifest.get("sources"):
            self.record_sources(sources)
        for name in _published(self._study):
            if name == SUMMARY:
                sync(self.folder)
            if (self.workspace.out / name).exists():
                _remove(self.folder / name)
                (self.workspace.out / name).rename(self.folder / name)
        sync(self.folder)

    def tidy(self) -> None:
        """Remove the workspace."""
        shutil.rmtree(self.workspace.path, ignore_errors=True)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
