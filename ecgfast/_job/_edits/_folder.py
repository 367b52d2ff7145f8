"""A folder of corrections, and which of its files belongs to a recording."""

import collections
import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ecgfast._base._errors import InputError
from ecgfast._base._stop import check_stop
from ecgfast._job._edits._apply import Edits, Found
from ecgfast._job._edits._format import Document, Head, read_document
from ecgfast._job._recipe import Inputs, Recipe
from ecgfast.io._archives import open_stored
from ecgfast.io._paths import on_disk, record_name
from ecgfast.io._wfdb_header import read_header

_SUFFIX = ".edits"
DIGITS = 16
_NAME = re.compile(rf"(.*)\.([0-9a-f]{{{DIGITS}}})\{_SUFFIX}", re.DOTALL)
_LONGEST_STEM = 48  # characters, of up to four bytes each
_PIECE = 1 << 20


def fingerprint(record: Path, files: Iterable[Path]) -> str:
    """Tells recordings apart by every byte of their samples, whatever their names and places.

    It is taken from the files, so that it depends on neither the leads chosen nor the reader.
    """
    # A sidecar only describes the samples, and may be mended after a review.
    stored = {file for file in files if file.suffix.lower() != ".json" or file == record}
    return hashlib.sha256(b"".join(sorted(map(_digest, stored)))).hexdigest()[:DIGITS]


def _digest(file: Path) -> bytes:
    digest = hashlib.sha256()
    if file.suffix.lower() == ".hea" and on_disk(file) == file:
        # Only where the samples lie: names, comments and gains may be mended after a review.
        header = read_header(file)
        layout = [(s.storage, s.per_frame, s.skew, s.offset) for s in header.signals]
        digest.update(repr((header.frames, layout, [n for _, n in header.segments])).encode())
    else:
        with open_stored(file) as stream:
            while piece := stream.read(_PIECE):
                check_stop()
                digest.update(piece)
    return digest.digest()


class EditFolder:
    """The folder as it was when this was made. It is only read here."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._by_fingerprint: dict[str, list[str]] = collections.defaultdict(list)
        self._by_stem: dict[str, str] = {}
        if not os.path.isdir(path):  # noqa: PTH112 (an empty path is no folder)
            raise InputError(
                f"{path}: there is no such folder of corrections; "
                "give the one that the viewer saved them in"
            )
        for name in sorted(os.listdir(path)):  # noqa: PTH208 (thousands, for every batch)
            if name.startswith(".") or not name.endswith(_SUFFIX):
                continue
            named = _NAME.fullmatch(name)
            stem, key = named.groups() if named else read_document(self.path / name).head[:2]
            self._by_fingerprint[key].append(name)
            self._by_stem[stem] = name

    def file_of(self, record: str, key: str) -> Path:
        """The file of the recording with the fingerprint `key`; it may not exist yet."""
        names = self._by_fingerprint.get(key, [f"{_stem(record)}.{key}{_SUFFIX}"])
        if len(names) > 1:
            raise InputError(
                f"{self.path}: {names[0]} and {names[1]} both correct {record}; copy the lines "
                "that you want into one, and move the other out of the folder"
            )
        return self.path / names[0]

    def document(self, head: Head) -> Document:
        """The corrections of the recording `head`, which are none if it has no file.

        A length of 0 is not compared.
        """
        file = self.file_of(head.record, head.fingerprint)
        if not os.path.lexists(file):
            return Document(head.text(), head, Edits())
        document = read_document(file)
        made_on = document.head
        if made_on.fingerprint != head.fingerprint:
            raise InputError(
                f"{file}: its name is that of {head.record}'s corrections, but they were made on "
                "another recording; give it back its own name"
            )
        # One file may hold several people's signals.
        if not any(lead in made_on.leads for lead in head.leads):
            raise InputError(
                f"{file}: these corrections were made on other leads of the file; choose those, "
                "or add these to its 'leads:' line if they are of the same heart"
            )
        if head.samples not in (0, made_on.samples):
            raise InputError(
                f"{file}: these corrections were made on {made_on.samples:,} samples, but the "
                f"recording now reads as {head.samples:,}; move the file out of the folder"
            )
        return document

    def note(self, record: str, key: str) -> str:
        """Says so if the only corrections under this name are another recording's."""
        other = None if key in self._by_fingerprint else self._by_stem.get(_stem(record))
        return f"{other} was not applied: it corrects another recording of this name" * bool(other)

    def find(self, inputs: Inputs, recipe: Recipe) -> Found:
        """The corrections of these inputs, counted from the start of their stretch."""
        source = inputs.source
        key, is_cut = (
            fingerprint(source.path, inputs.files),
            recipe.start or recipe.duration is not None,
        )
        head = Head(source.name, key, source.leads, 0 if is_cut else source.length)
        edits, note = self.document(head).edits, self.note(source.name, key)
        return Found(edits.counted_from(inputs.offset), note, (key, _state(edits, note)))

    def is_as_it_was(self, stamp: Sequence[str], path: Path, files: Iterable[Path]) -> bool:
        """Whether `find` would give what it gave with `stamp`, or nothing if there is none."""
        record = record_name(path)
        try:
            key, state = stamp or (fingerprint(path, files), "")
            file = self.file_of(record, key)
            edits = read_document(file).edits if key in self._by_fingerprint else Edits()
        except (InputError, OSError):
            return False
        return state == _state(edits, self.note(record, key))


def _state(edits: Edits, note: str) -> str:
    text = repr(([tuple(correction) for correction in edits.corrections], note))
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS] if edits or note else ""


def _stem(record: str) -> str:
    """The record's name as part of a file's name on any system."""
    return re.sub(r"^\.|[^\w .+-]", "_", record)[:_LONGEST_STEM]
