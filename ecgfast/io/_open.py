"""From a path to a `Source`: finds the file, its format, the leads, the rate and the units."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path

from ecgfast._base._arrays import check_fs
from ecgfast._base._errors import InputError
from ecgfast.io._leads import Leads, choose_leads
from ecgfast.io._paths import on_disk
from ecgfast.io._physionet import resolve
from ecgfast.io._source import (
    Channel,
    MissingFileError,
    MissingRateError,
    Recording,
    Selection,
    Source,
    blame,
)
from ecgfast.io._units import UNKNOWN, per_millivolt
from ecgfast.io._wfdb import open_wfdb

# A given rate may refine the file's by this much: a clock's error, not another setting.
_RATE_TOLERANCE = 0.02


def open_source(
    path: str | os.PathLike[str], fs: float | None = None, leads: Leads = None
) -> Source:
    """Open a recording to be read by pieces. The arguments are those of `read`."""
    given = None if fs is None else check_fs(fs)
    file = record_file(path)
    with blame(file):
        recording = _open(file)
        indices = choose_leads(recording, leads)
        selection = recording.select(indices)
        if selection.length == 0:
            raise InputError("it holds no samples; record or export it again")
        rate = _rate(selection, given)
    names, units, divisors = _in_millivolts(tuple(map(recording.channels.__getitem__, indices)))
    return Source(
        file,
        rate,
        list(names),
        list(units),
        selection.length,
        recording.files,
        selection.fetch,
        divisors,
        recording.notes,
        recording.start,
    )


@functools.lru_cache(maxsize=16)  # a database's records mostly have the same channels
def _in_millivolts(
    channels: tuple[Channel, ...],
) -> tuple[Sequence[str], Sequence[str], Sequence[float] | None]:
    """The names, the units, and the divisors that lead to those units, if any are needed."""
    sizes = [per_millivolt(channel.unit) for channel in channels]
    units = ["mV" if size else c.unit or UNKNOWN for c, size in zip(channels, sizes, strict=True)]
    divisors = [size or 1.0 for size in sizes]
    return [c.name for c in channels], units, None if set(divisors) == {1.0} else divisors


def record_file(given: str | os.PathLike[str]) -> Path:
    """The main file of a recording; its stem is the record's name."""
    if not isinstance(given, (str, os.PathLike)):
        raise InputError(f"give the path of a recording, not {type(given).__name__}")
    path = resolve(given, whole=False)
    suffix = path.suffix.lower()
    if suffix == ".hea" and path.is_file():
        return path
    if path.name and not path.is_file():
        for header in (Path(f"{path}.hea"), Path(f"{path}.HEA")):
            if header.is_file():
                return header
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give one recording in it")
    if on_disk(path) != path:
        return path
    if not path.exists():
        raise MissingFileError(f"{path}: there is no such file or WFDB record; check the path")
    if suffix == ".dat" or (suffix == ".mat" and not path.with_suffix(".dat").exists()):
        for header in (path.with_suffix(".hea"), path.with_suffix(".HEA")):
            if header.is_file():
                return header
    return path


def _open(file: Path) -> Recording:
    if file.suffix.lower() == ".hea" and on_disk(file) == file:
        return open_wfdb(file)
    # Imported here: a run over WFDB records has no use for their many patterns.
    from ecgfast.io._formats import open_other

    return open_other(file)


def _rate(selection: Selection, given: float | None) -> float:
    if selection.fs is None:
        if given is None:
            raise MissingRateError(f"{selection.why}; give it in Hz with --fs (fs= in Python)")
        return given
    if given is not None and abs(given / selection.fs - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"it was sampled at {selection.fs:g} Hz, not at the {given:g} Hz given; "
            "leave out --fs (fs= in Python)"
        )
    return given or check_fs(selection.fs)
