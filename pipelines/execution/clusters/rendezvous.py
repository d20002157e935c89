"""How the ranks of one allocation find and trust each other, through files that hold no secret.

Each rank keeps its key in memory and leaves its certificate in a folder. Rank 0 answers with an invitation: its
address, its certificate, and whose it has seen. A file is believed only if no other account could have written it.

Nothing here depends on a job's or step's number, since launchers give those differently to the ranks of one run.
"""

import contextlib
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Message, Option
from relgrid.engine.results.formatting import Json
from relgrid.kernels.compiling.privacy import is_ours_alone, read_private

from .credentials import home_folder, write_private

_INVITATION = "invitation"


class Rendezvous:
    """The folders where the ranks of a run exchange certificates and the scheduler's address."""

    def __init__(self, out: Path) -> None:
        name = hashlib.sha256(os.fsencode(out.absolute())).hexdigest()[:16]
        self.out = out
        self.places = [out / ".meeting", home_folder() / f"meeting-{name}"]
        """The folders. A rank needs to see only one of them."""
        self._seen: dict[str, Json] = {}
        self._own = uuid.uuid4().hex

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """On rank 0: create the folders empty, and remove them on exit."""
        try:
            refusals = []
            for place in self.places:
                shutil.rmtree(place, ignore_errors=True)
                try:
                    place.mkdir(mode=0o700, parents=True)
                except OSError as error:
                    refusals.append(error.strerror)
            if len(refusals) == len(self.places):
                raise InputError(
                    Message(f"Cannot write to {self.out}: {refusals[0]}. Choose another ", Option("out"), ".")
                )
            yield
        finally:
            for place in self.places:
                shutil.rmtree(place, ignore_errors=True)

    def _files(self) -> Iterator[tuple[Path, list[str]]]:
        """Each trusted folder and its file names. Listing also keeps NFS from remembering that a name was missing."""
        for place in self.places:
            with contextlib.suppress(OSError):
                if is_ours_alone(place.lstat()):
                    yield place, [path.name for path in place.iterdir()]

    def _post(self, name: str, content: Json) -> bool:
        posted = False
        for place, names in self._files():
            with contextlib.suppress(OSError):
                if name not in names:
                    write_private(place / f".{self._own}", json.dumps(content))
                    (place / f".{self._own}").replace(place / name)
                posted = True
        return posted

    def _read(self, path: Path) -> Json | None:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(read_private(path))
        return None

    def ask(self, rank: int, certificate: str) -> bool:
        """Leave a rank's certificate wherever it is missing. False if that is possible nowhere, so far."""
        return self._post(f"rank-{self._own}", {"rank": rank, "certificate": certificate})

    def requests(self) -> dict[str, Json]:
        """The rank and certificate of every request seen so far, by the name of its file."""
        for place, names in self._files():
            for name in names:
                if (
                    name.startswith("rank-")
                    and name not in self._seen
                    and (request := self._read(place / name))
                ):
                    self._seen[name] = request
        return dict(self._seen)

    def invite(self, address: str, certificate: str | None) -> None:
        """On rank 0: post its address and certificate, for the ranks whose requests it has seen."""
        self._post(_INVITATION, {"address": address, "certificate": certificate, "invited": list(self._seen)})

    def invitation(self, personal: bool) -> Json | None:
        """Rank 0's address and certificate, or None. A `personal` one is an answer to this rank's request."""
        for place, names in self._files():
            invitation = self._read(place / _INVITATION) if _INVITATION in names else None
            if invitation and (not personal or f"rank-{self._own}" in invitation["invited"]):
                return invitation
        return None
