"""Zip and gzip, unpacked in memory and within the limits."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from geobeam.errors import InputError
from geobeam.reading import limits

_CHUNK_BYTES = 2**20
_MOST_MEMBERS = 100_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
    OverflowError,
)


@contextmanager
def _unpacking(origin: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{origin}: the archive is damaged or needs a password ({error!s:.100})."
            " Unpack it, or save it again."
        ) from None


class Archive:
    """A zip file's members. Nothing is extracted, so their names and links lead nowhere."""

    def __init__(self, data: bytes, origin: str) -> None:
        self._origin = origin
        remedy = "Zip the stations by themselves"
        limits.check(origin, data.count(b"PK\1\2"), _MOST_MEMBERS, "files in an archive", remedy)
        with _unpacking(origin):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        members = self._zip.infolist()
        # Deflate is unpacked in steps and stops at the stated size; the others know no bound.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError(f"{origin}: it uses an unusual compression. Unpack it first.")
        self.unpacked_bytes = sum(member.file_size for member in members)
        limits.check_unpacked(origin, self.unpacked_bytes)
        self.names = [
            name
            for name in self._zip.namelist()
            if not name.endswith("/") and not name.rpartition("/")[2].startswith(".")
        ]

    def read(self, name: str) -> bytes:
        with _unpacking(self._origin), self._zip.open(name) as member:
            return b"".join(iter(lambda: member.read(_CHUNK_BYTES), b""))

    def verify(self) -> None:
        """Check every stated size, before a library that would trust them reads the archive."""
        with _unpacking(self._origin):
            if broken := self._zip.testzip():
                raise zipfile.BadZipFile(f"{broken} fails its checksum")

    def beside(self, name: str, suffix: str) -> bytes | None:
        """The file named like `name` but ending in `suffix`, in any letter case."""
        wanted = (name.rpartition(".")[0] + suffix).lower()
        return next((self.read(other) for other in self.names if other.lower() == wanted), None)


def gunzip(data: bytes, origin: str) -> bytes:
    """Unpack gzip. Its size is measured first, since the format does not state it reliably."""
    with _unpacking(origin):
        size = 0
        with gzip.open(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                limits.check_unpacked(origin, size)
        return gzip.decompress(data)
