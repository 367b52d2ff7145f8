"""Finding the recordings in a folder, and telling them from the files that go with them."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast.io._paths import may_be_record
from ecgfast.io._wfdb_header import read_header

_PEEKING = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)


def find_records(
    folder: str | os.PathLike[str],
    exclude: Iterable[str | os.PathLike[str]] = (),
    failures: dict[Path, str] | None = None,
) -> Iterator[Path]:
    """Yield the main file of every recording under `folder`, damaged ones included.

    A folder's own records come first, in order of name, and then its subfolders'. Hidden names and
    the folders in `exclude`, other than `folder` itself, are passed over. A subfolder that cannot
    be listed is yielded, so that it fails like a record; `failures` is given the reason.
    """
    if isinstance(exclude, (str, os.PathLike)):
        exclude = [exclude]
    return _walk(
        Path(folder),
        {Path(path).resolve() for path in exclude},
        {} if failures is None else failures,
    )


def _walk(folder: Path, closed: set[Path], failures: dict[Path, str]) -> Iterator[Path]:
    closed.add(folder.resolve())  # a link may lead back here
    files: list[str] = []
    folders: list[str] = []
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith((".", "~$", "__MACOSX")):
                continue
            try:
                (folders if entry.is_dir() else files).append(entry.name)
            except OSError:  # a link that loops
                files.append(entry.name)
    inside: list[Path] = []  # archives, whose recordings come later, as a subfolder's do
    depth = len(folder.parts) + 1
    for record in _records_among(folder, sorted(files)):
        if len(record.parts) == depth:
            yield record
        else:
            inside.append(record)
    yield from inside
    for name in sorted(folders):
        if (folder / name).resolve() not in closed:
            try:
                yield from _walk(folder / name, closed, failures)
            except OSError as error:
                failures[folder / name] = unlisted(folder / name, error)
                yield folder / name


def unlisted(folder: Path, error: OSError) -> str:
    """Why a folder's records are not known."""
    if isinstance(error, FileNotFoundError):
        return f"{folder}: this folder vanished during the run; put it back and run again"
    return f"{folder}: this folder cannot be read ({error.strerror}); check its permissions"


def _records_among(folder: Path, names: list[str]) -> Iterator[Path]:
    headers = [name for name in names if name[-4:].lower() == ".hea"]
    stems = {name[:-4] for name in headers}
    stored = {name[:-4] for name in names if name[-4:].lower() == ".dat"}
    others = {
        name
        for name in names
        if (name[:-4] not in stems or not _goes_with_header(name, stored)) and may_be_record(name)
    }
    parts: set[str] = set()
    for name in headers:
        try:
            # Parsing every header would double the cost of a database of short records.
            if others or _may_have_segments(f"{folder}/{name}"):
                parts.update(set(read_header(folder / name).files()) - {name})
        except (InputError, OSError):
            continue  # it fails when it is opened
    for name in names:
        if name in parts:
            continue
        if name[-4:].lower() == ".hea":
            yield folder / name
        elif name in others:
            from ecgfast.io._companions import records_in

            yield from records_in(folder / name)


def _goes_with_header(name: str, stored: set[str]) -> bool:
    """Whether a file with a header's stem is that record's. ".ecg" holds its annotations."""
    suffix = name[-4:].lower()
    return suffix in (".hea", ".dat", ".ecg") or (suffix == ".mat" and name[:-4] not in stored)


def _may_have_segments(header: str) -> bool:
    descriptor = os.open(header, _PEEKING)
    try:
        first_line = os.read(descriptor, 512).partition(b"\n")[0].strip()
    finally:
        os.close(descriptor)
    return b"/" in first_line or first_line[:1] in (b"", b"#")
