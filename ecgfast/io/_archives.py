"""Compressed files and zip archives, unpacked into a temporary folder up to a limit."""

import bz2
import contextlib
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast.io._paths import on_disk
from ecgfast.io._source import MissingFileError, library_errors
from ecgfast.io._spool import temporary_space

# Recordings shrink to a tenth or so, and a flat line to far less. A bomb shrinks a thousandfold.
_MOST_RATIO, _ALWAYS_ALLOWED = 100, 2**28
_PIECE = 2**20
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_COMPRESSED, _ZIP = "a compressed file", "a zip archive"


class Allowance:
    """How much may still be unpacked from a file of `size` bytes."""

    def __init__(self, size: int) -> None:
        self._limit = self._left = max(_MOST_RATIO * size, _ALWAYS_ALLOWED)

    def take(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(
                f"it unpacks to over {self._limit >> 20:,} MiB, the limit for a file of its size; "
                "if you trust it, unpack it yourself"
            )

    def copy(self, packed: IO[bytes], kind: str, to: Path) -> None:
        with temporary_space(), to.open("wb") as file:
            while True:
                check_stop()
                with library_errors(kind):
                    data = packed.read(_PIECE)
                if not data:
                    return
                self.take(len(data))
                file.write(data)


def is_compressed(head: bytes) -> bool:
    return head.startswith(tuple(_OPENERS)) and (
        head[:3] != b"BZh" or head[4:6] in (b"1A", b"\x17r")
    )


def decompress(file: Path, to: Path, allowance: Allowance) -> None:
    with file.open("rb") as packed, _unpacking(packed) as stream:
        allowance.copy(stream, _COMPRESSED, to)


def unpacked_head(file: IO[bytes], size: int) -> bytes:
    """The first bytes of a file, which are unpacked if it is compressed."""
    head = file.read(size)
    if not is_compressed(head):
        return head
    file.seek(0)
    with library_errors(_COMPRESSED), _unpacking(file) as stream:
        return stream.read(size)


def _unpacking(file: IO[bytes]) -> IO[bytes]:
    head = file.read(8)
    file.seek(0)
    stream: IO[bytes] = next(o for magic, o in _OPENERS.items() if head.startswith(magic))(file)
    return stream


class Members:
    """The files of an open zip archive, but for hidden ones and any whose name leads out of it."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members: dict[str, zipfile.ZipInfo] = {}
        for member in archive.infolist():
            parts = [p for p in member.filename.replace("\\", "/").split("/") if p not in ("", ".")]
            is_hidden = any(p.startswith((".", "~$", "__MACOSX")) or p[1:2] == ":" for p in parts)
            if parts and not is_hidden and not member.is_dir():
                self._members["/".join(parts)] = member
        self.names = self._members.keys()

    def size(self) -> int:
        """Unpacked. No member gives more than it claims here."""
        return sum(member.file_size for member in self._archive.infolist())

    def head(self, name: str, size: int) -> bytes:
        with self.open(name) as file, library_errors(_ZIP):
            return unpacked_head(file, size)

    def extract(self, name: str, folder: Path, allowance: Allowance) -> Path:
        copy = folder / PurePosixPath(name).name
        with self.open(name) as file:
            allowance.copy(file, _ZIP, copy)
        return copy

    def open(self, name: str) -> IO[bytes]:
        if name not in self._members:
            raise MissingFileError("the archive has no such file; check the path")
        if self._members[name].flag_bits & 1:
            raise InputError("the archive has a password; unpack it first")
        with library_errors(_ZIP):
            return self._archive.open(self._members[name])


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Members]:
    with library_errors(_ZIP):
        archive = zipfile.ZipFile(path)
    with archive:
        yield Members(archive)


@contextlib.contextmanager
def open_stored(path: Path) -> Iterator[IO[bytes]]:
    """One of a `Source`'s files, which may be inside an archive."""
    if (archive := on_disk(path)) == path:
        with path.open("rb") as file:
            yield file
    else:
        with (
            opened(archive) as members,
            members.open(path.relative_to(archive).as_posix()) as member,
        ):
            yield member
