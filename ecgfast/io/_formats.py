"""Opens a file of any format but WFDB with its reader, unpacking it first if need be."""

import contextlib
import importlib
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast.io import _archives
from ecgfast.io._paths import inner_name, on_disk, record_name
from ecgfast.io._recognise import Format, recognise
from ecgfast.io._source import Recording, Selection, file_size
from ecgfast.io._text.bids import open_physio
from ecgfast.io._wfdb import open_wfdb
from ecgfast.io._wfdb_header import read_header

# Each module is imported when a file needs it.
_READERS = {
    Format.BIOPAC: ("_biopac", "open_biopac"),
    Format.DICOM: ("_clinical", "open_dicom"),
    Format.EDF: ("_edf", "Edf"),
    Format.HDF5: ("_hdf5", "open_hdf5"),
    Format.ISHNE: ("_ishne", "open_ishne"),
    Format.JSON: ("_json", "open_json"),
    Format.MATLAB: ("_matlab", "open_matlab"),
    Format.NPY: ("_numpy", "open_npy"),
    Format.NPZ: ("_numpy", "open_npz"),
    Format.PARQUET: ("_sheets", "open_parquet"),
    Format.SCP: ("_clinical", "open_scp"),
    Format.TEXT: ("_text", "open_text"),
    Format.WAV: ("_wav", "Wav"),
    Format.WORKBOOK: ("_sheets", "open_workbook"),
    Format.XML: ("_clinical", "open_xml"),
}
_READ_ONCE = (Format.TEXT, Format.JSON, Format.XML, Format.PARQUET, Format.WORKBOOK)
_SIDECARS = (".hea", ".info", ".json")


def open_other(path: Path) -> Recording:
    archive = on_disk(path)
    if archive == path and (kind := recognise(path)) not in (Format.COMPRESSED, Format.ZIP):
        return _open_as(kind, path, path)
    return _Unpacked(path, archive)


def _open_as(kind: Format, file: Path, home: Path) -> Recording:
    """`home` is where the file was before it was decompressed."""
    if kind == Format.TEXT and (physio := open_physio(file, home)):
        return physio
    if kind not in _READERS:
        raise InputError("it is an archive inside an archive; unpack the outer one")
    module, reader = _READERS[kind]
    recording: Recording = getattr(importlib.import_module(f"ecgfast.io.{module}"), reader)(file)
    return recording


class _Unpacked(Recording):
    """A recording that is read from a temporary copy, which lasts as long as anything needs it."""

    def __init__(self, path: Path, archive: Path) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="ecgfast-", ignore_cleanup_errors=True)
        folder = Path(self._folder.name)
        with contextlib.ExitStack() as cleanup:
            cleanup.enter_context(self._folder)
            self._inner, is_read_once = _open_copy(path, archive, folder)
            if not is_read_once:
                cleanup.pop_all()
        self.channels = self._inner.channels
        copies = [file for file in self._inner.files if folder in file.parents]
        beside = [path.with_name(f.name) for f in copies if f.parent == folder and archive != path]
        others = [file for file in self._inner.files if file not in copies]
        self.files = tuple(dict.fromkeys([path, *beside, *others]))

    def preferred(self, indices: list[int]) -> list[int]:
        return self._inner.preferred(indices)

    def select(self, indices: Sequence[int]) -> Selection:
        selection = self._inner.select(indices)
        self.notes, self.start = self._inner.notes, self._inner.start

        def fetch(start: int, stop: int, dtype: np.dtype[Any], _keep: object = self) -> Array:
            return selection.fetch(start, stop, dtype)

        return selection._replace(fetch=fetch)


def _open_copy(path: Path, archive: Path, folder: Path) -> tuple[Recording, bool]:
    """The recording, and whether it has no more use for the copy in `folder`."""
    allowance = _archives.Allowance(file_size(archive))
    file = path
    if archive != path or recognise(path) == Format.ZIP:
        member = path.relative_to(archive).as_posix() if archive != path else _only_member(path)
        file = _extract(archive, member, folder, allowance)
        if file.suffix.lower() == ".hea":
            return open_wfdb(file), False
    home = file
    if (kind := recognise(file)) == Format.COMPRESSED:
        file = folder / "unpacked" / inner_name(file.name)
        file.parent.mkdir(exist_ok=True)
        _archives.decompress(home, file, allowance)
        kind = recognise(file)
    return _open_as(kind, file, home), kind in _READ_ONCE


def _only_member(archive: Path) -> str:
    from ecgfast.io._companions import recordings_of

    members = recordings_of(archive)
    if not members:
        raise InputError("this archive holds no recording of a known format; check what is in it")
    if len(members) > 1:
        raise InputError(
            f"this archive holds {len(members):,} recordings; give one of them, such as "
            f"{archive.name}/{members[0]}, or run `ecgfast process` on all"
        )
    return members[0]


def _extract(archive: Path, member: str, folder: Path, allowance: _archives.Allowance) -> Path:
    """Copy a member, and the files that go with it, into `folder`."""
    with _archives.opened(archive) as members:
        main = PurePosixPath(member)
        header = main.with_name(f"{main.name.removesuffix('.dat').removesuffix('.mat')}.hea")
        main = header if str(header) in members.names else main
        copy = members.extract(str(main), folder, allowance)
        wanted = [record_name(main) + suffix for suffix in _SIDECARS]
        wanted += read_header(copy).files() if main.suffix.lower() == ".hea" else []
        done = {main.name}
        for name in wanted:  # it grows by the files of a record's segments
            if name not in done and "/" not in name and str(main.parent / name) in members.names:
                done.add(name)
                part = members.extract(str(main.parent / name), folder, allowance)
                if part.suffix == main.suffix == ".hea":
                    wanted += read_header(part).files()
    return copy
