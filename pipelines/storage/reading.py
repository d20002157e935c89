"""Stored arrays as a Dataset, in which every chunk is checked as it is read.

Zarr itself would take a missing chunk for one of NaN.
"""

import asyncio
from pathlib import Path

import xarray
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.buffer import default_buffer_prototype
from zarr.storage import LocalStore

from relgrid.engine.results.formatting import Json

from . import arrays, ledger
from .files import Checksums, digest_of, fault_of


class _CheckedStore(LocalStore):
    """A read-only store that verifies each file against its checksum."""

    def __init__(self, folder: Path, manifest: Json, checksums: Checksums) -> None:
        super().__init__(folder.absolute() / arrays.NAME, read_only=True)
        self._manifest = manifest
        self._checksums = checksums

    def _read(self, name: str) -> bytes:
        folder = self.root.parent
        checksum = self._checksums[name]
        if not (fault := fault_of(folder, name, checksum, thorough=False)):
            content = (folder / name).read_bytes()
            if checksum.digest in (None, digest_of(content)):
                return content
        raise ledger.refusal(folder, self._manifest, {name: fault or "has changed"})

    def get_sync(
        self, key: str, *, prototype: BufferPrototype | None = None, byte_range: object = None
    ) -> Buffer | None:
        if (name := f"{arrays.NAME}/{key}") not in self._checksums:
            return None
        assert byte_range is None, "format 2 has no partial reads"
        return (prototype or default_buffer_prototype()).buffer.from_bytes(self._read(name))

    async def get(
        self, key: str, prototype: BufferPrototype | None = None, byte_range: object = None
    ) -> Buffer | None:
        return await asyncio.to_thread(self.get_sync, key, prototype=prototype, byte_range=byte_range)


def dataset(folder: Path, manifest: Json, checksums: Checksums) -> xarray.Dataset:
    """Open the stored arrays lazily. Each has the name that the study gave it, whatever it is stored as."""
    # No chunk can be missing here, so the status stays an integer. xarray would make it a float, to hold NaN.
    store = _CheckedStore(folder, manifest, checksums)
    masked = {"status": False}
    results = xarray.open_zarr(store, zarr_format=2, consolidated=True, mask_and_scale=masked)
    if "status" in results:
        results["status"].attrs.pop("_FillValue", None)
    own = {stored: name for name, stored in results.attrs.pop(arrays.STORED_AS, {}).items()}
    results.attrs["variables"] = [own.get(name, name) for name in results.attrs["variables"]]
    return results.rename(own)
