"""Finding the recordings in a folder, and telling them from the files that go with them."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgfast._errors import InputError
from ecgfast.io._wfdb_header import read_header


def find_records(
    folder: str | os.PathLike[str], exclude: Iterable[str | os.PathLike[str]] = ()
) -> Iterator[Path]:
    """Yield the main file of every recording under `folder`, in order of name, folder by folder.

    The folders in `exclude`, other than `folder` itself, are not entered.
    """
    if isinstance(exclude, (str, os.PathLike)):
        exclude = [exclude]
    return _walk(Path(folder), {Path(path).resolve() for path in exclude})


def _walk(folder: Path, closed: set[Path]) -> Iterator[Path]:
    closed.add(folder.resolve())
    with os.scandir(folder) as scan:
        entries = sorted((e.is_dir(), e.name) for e in scan if not e.name.startswith("."))
    parts: set[str] = set()
    for _, name in entries:
        if name.endswith(".hea"):
            with contextlib.suppress(InputError, OSError):
                parts.update(read_header(folder / name).files())
    for is_folder, name in entries:
        if is_folder:
            if (folder / name).resolve() not in closed:
                yield from _walk(folder / name, closed)
        elif name.endswith(".hea") and name not in parts:
            yield folder / name
