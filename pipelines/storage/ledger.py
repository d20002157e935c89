"""The file of a finished folder's checksums, and the messages for a folder that fails them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

from .files import Checksum, Checksums, digest_of, write_whole

NAME = "run-checksums.json"


@dataclass(frozen=True)
class Ledger:
    """The content of run-checksums.json: the checksum of every result file."""

    manifest: Json
    """A copy of run.json."""
    checksums: Checksums

    def write(self, folder: Path) -> None:
        """Write it to the folder, with a checksum of its own."""
        body = json.dumps({"run": self.manifest, "files": self.checksums}).encode()
        write_whole(folder / NAME, _wrapped(body))

    @classmethod
    def read(cls, folder: Path) -> "Ledger | None":
        """The folder's ledger, or None where that is missing or fails its own checksum."""
        try:
            content = (folder / NAME).read_bytes()
        except OSError:
            return None
        body = content[len(_wrapped(b"")) - 1 : -1]
        if _wrapped(body) != content:
            return None
        stored = json.loads(body)
        return cls(stored["run"], {name: Checksum(*checksum) for name, checksum in stored["files"].items()})


def _wrapped(body: bytes) -> bytes:
    return b'{"xxh3": "%s", "content": %s}' % (digest_of(body).encode(), body)


def in_words(faults: Mapping[str, str]) -> str:
    """The first fault and the number of others, as part of a sentence."""
    name, fault = next(iter(faults.items()))
    others = len(faults) - 1
    return f"{name} {fault}" + (f", and {others:,} more of its files fail their check" if others else "")


def refusal(folder: Path, manifest: Json, faults: Mapping[str, str]) -> InputError:
    """The error for a damaged folder, which says how to repair it."""
    command = f": {manifest['command']}" if manifest.get("command") else "."
    return InputError(
        f"The {manifest['kind']} in {folder} is damaged: {in_words(faults)}. Run it again to repair it{command}"
    )
