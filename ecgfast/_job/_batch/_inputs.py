"""From the command's inputs to records, each with the output folder that mirrors its own."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ecgfast._base._errors import InputError
from ecgfast._job._batch._job import OUTPUTS, SETTINGS_FILE, SIGNATURE
from ecgfast._job._batch._summary import SUMMARY_FILE, is_own_signal, is_own_table, is_summary
from ecgfast.io._discover import find_records, unlisted
from ecgfast.io._open import record_file
from ecgfast.io._paths import RECORD_SUFFIXES, on_disk, record_name
from ecgfast.io._physionet import VERSION, Progress, resolve

_LONGEST_OWN_HEADER = 1 << 20


class Group(NamedTuple):
    """All the records whose results go to one folder."""

    place: Path  # that folder, relative to the output folder
    files: list[Path]
    named: bool  # on the command line, rather than found in a folder


class InputSet:
    """The files and folders that a command names, each taken once."""

    def __init__(self, given: Sequence[str], out: Path, progress: Progress | None = None) -> None:
        unfetched: dict[Path, str] = {}
        found = (resolve(each, failures=unfetched, progress=progress) for each in given)
        paths = [Path(os.path.abspath(path)) for path in found]  # noqa: PTH100
        # Records that are known to fail before they are opened, with the reason.
        self.failures = {Path(os.path.normpath(file)): why for file, why in unfetched.items()}
        self._unfetched = list(self.failures)
        folders = dict.fromkeys(path for path in paths if _is_folder(path))
        self.files = _main_files([path for path in paths if path not in folders])
        if not folders and not any(map(os.path.exists, map(on_disk, self.files))):
            raise InputError(f"{given[0]}: there is no such file, folder or record; check the path")
        self.folders = [path for path in folders if folders.keys().isdisjoint(path.parents)]
        self.files = [path for path in self.files if folders.keys().isdisjoint(path.parents)]
        self._out = out
        self._places = _places(self.folders, self.files)

    def groups(self) -> Iterator[Group]:
        """The records, in a fixed order, with one folder's list in memory at a time."""
        named: dict[Path, list[Path]] = {}
        for file in self.files:
            for record in _unzipped(file):
                inner = record.parent.relative_to(file.parent)
                named.setdefault(self._places[file] / inner, []).append(record)
        for root in self.folders:
            for file in self._unfetched:
                if file.is_relative_to(root):
                    place = self._places[root] / file.parent.relative_to(root)
                    named.setdefault(place, []).append(file)
            for parent, files in itertools.groupby(self._found_in(root), os.path.dirname):
                folder = Path(parent)
                has_results = self._may_hold_results(folder, root)
                records = [file for file in files if not _is_result(file, has_results)]
                inner = folder.relative_to(root) if folder != root.parent else Path()
                place = self._places[root] / inner
                if records:
                    yield Group(place, records + named.pop(place, []), False)
        for place, records in named.items():
            yield Group(place, records, True)

    def count(self) -> int:
        return sum(len(group.files) for group in self.groups())

    def _found_in(self, root: Path) -> Iterator[Path]:
        try:
            yield from find_records(root, [self._out], self.failures)
        except OSError as error:
            self.failures[root] = unlisted(root, error)
            if len(self._places) == 1:
                raise InputError(self.failures[root]) from None
            yield root

    def _may_hold_results(self, folder: Path, root: Path) -> bool:
        """Whether `folder` is under this run's output folder, or an earlier run's within `root`."""
        if root.resolve().is_relative_to(self._out):
            return True
        below_root = [folder, *folder.parents][: len(folder.parts) - len(root.parts)]
        return any(os.path.lexists(each / SETTINGS_FILE) for each in below_root)


def is_own_header(path: Path) -> bool:
    """Whether a run wrote this header."""
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size < _LONGEST_OWN_HEADER:
            return f"\n# {SIGNATURE}".encode() in path.read_bytes()
    return False


def _is_result(file: Path, among_results: bool) -> bool:
    if file.name.endswith(".hea"):
        return among_results and is_own_header(file)
    if file.name == SUMMARY_FILE:
        return is_summary(file)
    if among_results and is_own_signal(file):
        return True
    return file.name.endswith(OUTPUTS["episodes"]) or is_own_table(file)


def _unzipped(file: Path) -> list[Path]:
    """A zip archive's recordings, if it has several."""
    if file.suffix.lower() != ".zip":
        return [file]
    from ecgfast.io._companions import records_in

    return records_in(file) or [file]


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on a name that is too long)


def _main_files(paths: list[Path]) -> list[Path]:
    """Each record once, even if a shell pattern matched all of its files.

    What cannot be found is kept, to fail alone.
    """
    files = []
    for path in paths:
        try:
            files.append(record_file(path))
        except (InputError, OSError):
            files.append(path)
    records = {file.with_suffix("") for file in files if file.suffix == ".hea"}
    return [
        file
        for file in dict.fromkeys(files)
        if file.suffix.lower() in RECORD_SUFFIXES or file.with_suffix("") not in records
    ]


def _places(folders: list[Path], files: list[Path]) -> dict[Path, Path]:
    """Where in the output folder each input's results go.

    That is where `cp -r` would put them, but a lone folder's go at the top, and inputs of the same
    name keep enough of their parents to tell them apart.
    """
    present = [file for file in files if os.path.lexists(file)]
    places = dict.fromkeys([*folders, *files], Path())
    if len(folders) == 1 and not present:
        return places
    names = {(_label(folder), folder.parent) for folder in folders}
    names |= {(record_name(file), file.parent) for file in present}
    if len({name.casefold() for name, _ in names}) == len(names):
        return places | {folder: Path(_label(folder)) for folder in folders}
    levels = zip(*(parent.parts for _, parent in names), strict=False)
    shared = sum(1 for _ in itertools.takewhile(lambda parts: len(set(parts)) == 1, levels))
    homes = {folder: folder for folder in folders} | {file: file.parent for file in present}
    if not shared:  # on several drives, whose letters become folders
        return places | {p: Path(h.drive.strip(":\\"), *h.parts[1:]) for p, h in homes.items()}
    return places | {path: Path(*home.parts[shared:]) for path, home in homes.items()}


def _label(folder: Path) -> str:
    """PhysioNet keeps a database in a folder named for its version, which says little."""
    numbers = folder.name.count(".") + 1 if VERSION.fullmatch(folder.name) else 0
    is_version = numbers == 3 or (numbers == 2 and os.path.lexists(folder / "RECORDS"))
    return folder.parent.name if is_version else folder.name
