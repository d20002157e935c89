"""TLS credentials, which decide who may use a scheduler that we start. They are given, or made for the run."""

from __future__ import annotations

import contextlib
import datetime
import logging
import os
import shutil
import socket
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from relgrid.engine.errors import InputError
from relgrid.engine.results.formatting import Json

if TYPE_CHECKING:
    from distributed import Security

_ROLES = ("client", "scheduler", "worker")
_FIELDS = ("tls_ca_file", *(f"tls_{role}_{part}" for role in _ROLES for part in ("cert", "key")))
_NEEDED = ("tls_ca_file", *(f"tls_{role}_cert" for role in _ROLES))
_log = logging.getLogger("relgrid")


def is_text(credential: str) -> bool:
    """Whether this is a certificate or key itself rather than its path. Dask too goes by the line breaks."""
    return "\n" in credential


def _usable(fields: Json, origin: str, **more: object) -> Security:
    """A Security that takes nothing from Dask's configuration but its ciphers and TLS versions."""
    from distributed import Security

    given = {name: fields.get(name) and str(fields[name]) for name in _FIELDS}
    for name, value in given.items():
        if value and not is_text(value):
            given[name] = path = os.path.abspath(os.path.expanduser(value))  # noqa: PTH100, PTH111
            if not Path(path).is_file():
                raise InputError(f"The TLS file {path}, from {origin}, does not exist.")
    for role in _ROLES:
        given[f"tls_{role}_key"] = given[f"tls_{role}_key"] or given[f"tls_{role}_cert"]
    try:
        tls = Security(**more | given | {"require_encryption": True})
        for role in _ROLES:
            tls.get_listen_args(role)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"The TLS credentials from {origin} cannot be used: {error}. Each certificate needs its key, "
            "in the same PEM file or in one of its own."
        ) from None
    return tls


def _for_all_roles(ca_file: str | Path, cert: str | Path, key: str | Path | None) -> Json:
    own = {"cert": cert, "key": key}
    return {"tls_ca_file": ca_file} | {f"tls_{role}_{part}": own[part] for role in _ROLES for part in own}


@dataclass(frozen=True)
class TlsOptions:
    """The command line's TLS flags: the files by their role, and --insecure."""

    files: Mapping[str, Path]
    insecure: bool

    def from_flags(self) -> Security | None:
        """The credentials that the flags name, or None if they name none."""
        if not self.files:
            return None
        if self.insecure:
            raise InputError("Give either --insecure or the TLS files.")
        for key in ("ca_file", "cert"):
            if key not in self.files:
                raise InputError(f"TLS needs --tls-{key.replace('_', '-')} too.")
        fields = _for_all_roles(self.files["ca_file"], self.files["cert"], self.files.get("key"))
        return _usable(fields, "the command line")

    def given(self, table: Json | None = None) -> Security | None:
        """The credentials of the flags, a cluster file's table or Dask's configuration. None if there are none."""
        import dask.config
        from distributed import Security

        if tls := self.from_flags():
            return tls
        if self.insecure:
            if table or dask.config.get("distributed.comm.require-encryption"):
                origin = "The cluster file" if table else "Dask's configuration"
                raise InputError(f"{origin} requires TLS. Leave out --insecure.")
            _log.warning(
                "Running without TLS: whoever can reach the scheduler or a worker can run code as you."
            )
            return None
        origin = "`security` in the cluster file" if table else "Dask's configuration"
        try:
            configured = Security(**table or {})
        except (TypeError, ValueError) as error:
            raise InputError(f"Dask refuses the TLS settings from {origin}: {error}") from None
        fields = {name: getattr(configured, name) for name in _FIELDS}
        if not (missing := [name for name in _NEEDED if not fields[name]]):
            return _usable(fields, origin, **table or {})
        if table or any(fields.values()):
            _log.warning(
                "TLS from %s lacks %s, so the run makes its own credentials.", origin, ", ".join(missing)
            )
        return None


class SelfSigned(NamedTuple):
    """A private key and its self-signed certificate, as PEM texts."""

    cert: str
    key: str

    @classmethod
    def new(cls) -> SelfSigned:
        """Generate a key and a certificate that is valid for a year."""
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec

        key = ec.generate_private_key(ec.SECP256R1())
        now = datetime.datetime.now(datetime.UTC)
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"relgrid-{uuid.uuid4().hex}")])
        # Dask's own temporary certificates begin this second, and fail on a node whose clock is behind.
        begins, ends = now - datetime.timedelta(days=1), now + datetime.timedelta(days=365)
        cert = x509.CertificateBuilder(
            name, name, key.public_key(), x509.random_serial_number(), begins, ends
        )
        pem = serialization.Encoding.PEM
        return cls(
            cert.sign(key, hashes.SHA256()).public_bytes(pem).decode(),
            key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode(),
        )

    def trusting(self, certificates: Iterable[str] = ()) -> Security:
        """Dask credentials that present this certificate, and accept it and the given ones."""
        return _usable(_for_all_roles("".join([self.cert, *certificates]), *self), "this run")


def home_folder() -> Path:
    """Where a run keeps what its other nodes must see. XDG_CACHE_HOME often names a disk of one node."""
    return Path(os.path.expanduser("~/.cache/relgrid"))  # noqa: PTH111  This one never raises.


@contextlib.contextmanager
def private_folder(places: Iterable[Path]) -> Iterator[Path]:
    """A folder that only we can read, in the first place that takes one. It is removed at the end."""
    import psutil

    stem = f"relgrid-tls-{socket.gethostname()}-"
    refusals = []
    for place in places:
        try:
            place.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=f"{stem}{os.getpid()}-", dir=place.absolute()))
            break
        except OSError as error:
            refusals.append(f"{place} ({error.strerror})")
    else:
        raise InputError(
            f"The jobs' credentials cannot be kept in {' or '.join(refusals)}. "
            "Set shared_temp_directory under [options] to a folder that all nodes see."
        )
    try:
        if os.name == "posix" and folder.stat().st_mode & 0o077:
            raise InputError(
                f"The file system of {place} cannot keep the jobs' credentials from other accounts. "
                "Set shared_temp_directory under [options] to a folder on one that can."
            )
        for earlier in place.glob(f"{stem}*"):  # of runs that were killed outright
            process = earlier.name.removeprefix(stem).partition("-")[0]
            if process.isdecimal() and not psutil.pid_exists(int(process)):
                shutil.rmtree(earlier, ignore_errors=True)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_private(path: Path, text: str) -> None:
    """Create a new file that only this account can read."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(text)
