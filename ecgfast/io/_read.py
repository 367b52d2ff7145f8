"""`read`: a recording, or a stretch of it, in memory."""

import math
import numbers
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgfast._base._errors import InputError
from ecgfast.io._leads import Leads
from ecgfast.io._open import open_source
from ecgfast.io._source import Source


@dataclass(frozen=True, eq=False)
class Record:
    """A recording.

    Attributes:
        signal: float64 of shape (samples, leads); NaN where there is no signal.
        fs: Sampling rate in Hz.
        leads: The name of each column.
        units: The unit of each column: "mV" for any voltage, "adu" where the file gives none.
        name: The file's name without its suffix.
        notes: What was odd in a file that could be read all the same; usually nothing.
    """

    signal: NDArray[np.float64]
    fs: float
    leads: list[str]
    units: list[str]
    name: str
    notes: tuple[str, ...] = ()


def read(
    path: str | os.PathLike[str],
    fs: float | None = None,
    leads: Leads = None,
    start: float | None = None,
    stop: float | None = None,
) -> Record:
    """Read a recording in any of the formats that docs/formats.md lists.

    Args:
        path: The file, a WFDB record's name with or without ``.hea``, a file in an archive
            (``"export.zip/ecg.csv"``), or ``"physionet:DATABASE/RECORD"``.
        fs: Sampling rate in Hz, for a file that gives none. It may not contradict the file.
        leads: Names or positions (from 0) of the signals to read, or ``"all"``.
            By default, those whose name and unit are an ECG's.
        start: Where to begin, in seconds from the first sample.
        stop: Where to end, in seconds; the end of the record at the latest.

    Raises:
        InputError: The file is missing, damaged or ambiguous; the message says what to do.
    """
    source = open_source(path, fs, leads)
    first = _position(source, "start", start, 0)
    last = _position(source, "stop", stop, source.length)
    if first >= last:
        raise InputError(
            f"{source.path}: no samples lie between start={start} and stop={stop}; "
            f"both are in seconds, and the record lasts {source.length / source.fs:g} s"
        )
    signal = source.read(first, last)
    return Record(signal, source.fs, source.leads, source.units, source.name, source.notes)


def _position(source: Source, name: str, seconds: float | None, default: int) -> int:
    if seconds is None:
        return default
    if not isinstance(seconds, numbers.Real) or math.isnan(seconds) or float(seconds) < 0:
        raise InputError(f"{name} must be seconds from the first sample, not {seconds!r}")
    return round(min(float(seconds) * source.fs, source.length))
