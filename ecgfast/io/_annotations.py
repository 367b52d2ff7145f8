"""WFDB annotation files."""

import contextlib
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgfast._base._errors import InputError
from ecgfast._native import build_of, wfdb_bytes
from ecgfast.io._physionet import resolve
from ecgfast.io._source import blame, file_size
from ecgfast.io._wfdb_header import read_header

MAX_ANNOTATION_BYTES = 2**27
# By code; a space marks one without a standard meaning.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(64)
_COMMENT = 22
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
_DEFINITION = re.compile(r"([1-4]?\d) (\S{1,3}) ")


class Annotations(NamedTuple):
    """The marks of one annotation file.

    Attributes:
        samples: Where each mark is, counted at `fs`.
        symbols: Its label, such as "N" for a normal beat or "+" for a change of rhythm.
        notes: Its text, such as "(AFIB", or "".
        fs: The rate in Hz, from this file or the record's header; None if neither gives it.
    """

    samples: NDArray[np.int64]
    symbols: NDArray[np.str_]
    notes: list[str]
    fs: float | None


def read_annotations(path: str | os.PathLike[str], extension: str = "atr") -> Annotations:
    """Read a WFDB annotation file.

    Args:
        path: The record, with or without its suffix, or the annotation file itself.
        extension: The annotator: "atr" for most reference beats, "qrs" for those of `process`.

    Raises:
        InputError: The file is missing or cut short.
    """
    file = _annotation_file(resolve(path, whole=False), extension.lstrip("."))
    with blame(file):
        if file_size(file) > MAX_ANNOTATION_BYTES:
            raise InputError("it is over the limit of 128 MiB for annotations; check the extension")
        data = file.read_bytes()
        table = np.empty((len(data) // 2, 4), np.int64)
        count = build_of(wfdb_bytes).annotations(data, table)
        if count < 0:
            raise InputError("it is truncated, or is not a WFDB annotation file; copy it again")
    samples, codes, starts, sizes = table[:count].T
    notes = np.full(count, "", object)
    noted = np.flatnonzero(sizes)
    notes[noted] = [
        data[start : start + size].decode("latin-1").rstrip("\0")
        for start, size in zip(starts[noted].tolist(), sizes[noted].tolist(), strict=True)
    ]
    # Comments at sample 0 describe the file itself.
    preamble = (samples == 0) & (codes == _COMMENT)
    symbols, fs = _definitions(notes[preamble].tolist())
    kept = ~preamble & (codes != 0)
    fs = fs or _record_rate(file)
    return Annotations(samples[kept], np.array(symbols)[codes[kept]], notes[kept].tolist(), fs)


def _annotation_file(path: Path, extension: str) -> Path:
    appended = Path(f"{path}.{extension}")
    if appended.exists():
        return appended
    if path.suffix in (f".{extension}", ".hea") or (path.suffix and path.is_file()):
        return path.with_suffix(f".{extension}")
    return appended


def _definitions(preamble: list[str]) -> tuple[list[str], float | None]:
    """The symbol of each code, the file's own included, and the rate if it is given."""
    symbols, fs, defining = list(_SYMBOLS), None, False
    for note in preamble:
        if rate := _RESOLUTION.match(note):
            fs = float(rate[1])
        elif note.startswith("## "):
            defining = note == "## annotation type definitions"
        elif defining and (custom := _DEFINITION.match(note)):
            symbols[int(custom[1])] = custom[2]
    return symbols, fs


def _record_rate(file: Path) -> float | None:
    with contextlib.suppress(InputError, OSError):
        return read_header(file.with_suffix(".hea")).fs
    return None
