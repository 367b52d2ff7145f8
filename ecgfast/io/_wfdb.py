"""WFDB records: one segment or many, with signals of several rates."""

import bisect
import functools
import itertools
import operator
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._native import wfdb_bytes
from ecgfast.io._source import (
    Channel,
    Fetch,
    Recording,
    Selection,
    check_gaps,
)
from ecgfast.io._units import per_millivolt
from ecgfast.io._wfdb_check import check_signal_file
from ecgfast.io._wfdb_header import GAP, Header, SignalLine, read_header
from ecgfast.io._wfdb_storage import SignalFile

_MAX_PER_FRAME = 2**16
_MOST_NOTES = 3
_MOST_HELD_BYTES = 2**22

# Loops over a strip's twelve signals add up, so these keep some of them out of Python.
_name_and_unit = operator.attrgetter("name", "unit")
_file, _skew = operator.attrgetter("file"), operator.attrgetter("skew")


def open_wfdb(path: Path) -> Recording:
    header = read_header(path)
    return _Segmented(header) if header.segments else _Single(header, may_hold=True)


@functools.lru_cache(maxsize=16)  # a database's records mostly have the same channels
def _channels(names_and_units: tuple[tuple[str, str], ...]) -> Sequence[Channel]:
    return [Channel(name, unit) for name, unit in names_and_units]


class _Record(Recording):
    """A record is a run of frames, in each of which a signal has `per_frame` samples."""

    header: Header
    signals: list[SignalLine]

    def select(self, indices: Sequence[int]) -> Selection:
        rates = {self.signals[i].per_frame for i in indices}
        if max(rates) > _MAX_PER_FRAME:
            raise InputError(f"a frame is over the limit of {_MAX_PER_FRAME:,} samples a signal")
        # Signals of different rates are averaged over each frame, as wfdb does.
        per_frame = rates.pop() if len(rates) == 1 else 1
        frames, fetch_frames = self.frames_of(indices, per_frame)

        def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
            first = start // per_frame
            whole = fetch_frames(first, -(-stop // per_frame), dtype)
            return whole[start - first * per_frame : stop - first * per_frame]

        fs = self.header.fs * per_frame
        return Selection(fs, frames * per_frame, fetch if per_frame > 1 else fetch_frames)

    @abstractmethod
    def frames_of(self, indices: Sequence[int], per_frame: int) -> tuple[int, Fetch]:
        """The number of frames, and a fetch that counts in frames of `per_frame` rows."""


class _Single(_Record):
    def __init__(self, header: Header, may_hold: bool = False) -> None:
        self.header, self.signals, self.start = header, header.signals, header.start
        self.channels = list(_channels(tuple(map(_name_and_unit, self.signals))))
        self._files = list(map(_file, self.signals))
        names = dict.fromkeys(self._files)
        self._paths = {name: header.path.parent / name for name in names if name != GAP}
        self.files = (header.path, *self._paths.values())
        self._checked: dict[str, SignalFile] = {}
        self._may_hold = may_hold and len(names) == 1

    def frames_of(self, indices: Sequence[int], per_frame: int) -> tuple[int, Fetch]:
        frames = self.header.frames or self._frames_held()
        fetches = [
            self._file_fetch(name, run, per_frame, frames)
            for name, run in itertools.groupby(indices, self._files.__getitem__)
        ]
        if len(fetches) == 1:
            return frames, fetches[0]
        return frames, lambda *stretch: np.hstack([fetch(*stretch) for fetch in fetches])

    def _frames_held(self) -> int:
        line = self.signals[0]
        if line.file == GAP or line.storage == 0:
            raise InputError("the header does not give the number of samples; add it")
        return SignalFile(self._paths[line.file], self._lines_of(line.file)[0]).frames_held()

    def _lines_of(self, name: str) -> tuple[list[SignalLine], dict[int, tuple[int, SignalLine]]]:
        """The signals of one file; and by index, each with where in the file's frame it starts."""
        lines, placed, slot = [], {}, 0
        for index, line in enumerate(self.signals):
            if line.file == name:
                lines.append(line)
                placed[index] = slot, line
                slot += line.per_frame
        return lines, placed

    def _file_fetch(self, name: str, indices: Iterable[int], per_frame: int, frames: int) -> Fetch:
        """Check the one file that holds these signals, and choose its decoder."""
        lines, placed = self._lines_of(name)
        signals = list(map(placed.__getitem__, indices))
        leads = len(signals)
        if name == GAP or signals[0][1].storage == 0:
            check_gaps(frames * per_frame, 0)
            return lambda a, b, dtype: np.full(((b - a) * per_frame, leads), np.nan, dtype)
        if name not in self._checked:
            self._checked[name] = file = SignalFile(self._paths[name], lines)
            if self._may_hold and file.decodes_in_c and file.size < _MOST_HELD_BYTES:
                file.hold()
            self.notes += tuple(check_signal_file(file, frames))
        file = self._checked[name]
        for line in filter(_skew, lines):
            if line.skew > frames * line.per_frame:
                raise InputError(
                    f"a skew of {line.skew:,} is longer than the record; correct the header"
                )
        columns = [
            (slot + k, line.baseline, line.gain)
            for k in range(per_frame)
            for slot, line in signals
            if line.per_frame == per_frame and not line.skew
        ]
        if not (file.decodes_in_c and len(columns) == per_frame * leads <= wfdb_bytes.MAX_WIDTH):
            return functools.partial(_decode_any, file, signals, per_frame, frames)
        if per_frame > 1:
            return lambda *stretch: file.calibrated(columns, *stretch).reshape(-1, leads)
        return functools.partial(file.calibrated, columns)


def _decode_any(
    file: SignalFile,
    signals: list[tuple[int, SignalLine]],
    per_frame: int,
    frames: int,
    start: int,
    stop: int,
    dtype: np.dtype[Any],
) -> Array:
    """Any format, with skew, which counts samples, and with frames that are averaged."""
    ahead = max(-(-line.skew // line.per_frame) for _, line in signals)
    stored = file.stored(start, min(stop + ahead, frames))
    out = np.empty(((stop - start) * per_frame, len(signals)), dtype, "F")
    for column, (slot, line) in enumerate(signals):
        values = np.full((stop - start) * line.per_frame, np.nan)
        own = stored[:, slot : slot + line.per_frame].ravel()[line.skew :][: len(values)]
        values[: len(own)] = own
        if file.invalid is not None:
            values[values == file.invalid] = np.nan
        if line.per_frame != per_frame:  # in whole counts, as the WFDB library does
            values = np.trunc(values.reshape(-1, line.per_frame).sum(axis=1) / line.per_frame)
        out[:, column] = (values - line.baseline) / line.gain
    return out


class _Segmented(_Record):
    """Records laid end to end. An empty first one lists the signals, which come and go."""

    def __init__(self, header: Header) -> None:
        self.header, self.start = header, header.start
        self._parts: dict[str, _Single] = {}
        for name in dict.fromkeys(name for name, _ in header.segments if name != GAP):
            part = read_header(header.path.parent / f"{name}.hea")
            if part.segments or part.fs != header.fs:
                raise InputError(
                    f"segment {name} has another rate, or segments of its own; correct the header"
                )
            self._parts[name] = _Single(part)
        self._by_name = header.segments[0][1] == 0
        self.signals = next((part.signals for part in self._parts.values()), [])
        self.channels = [Channel(line.name, line.unit) for line in self.signals]
        self.files = (header.path, *(file for p in self._parts.values() for file in p.files))

    def preferred(self, indices: list[int]) -> list[int]:
        """Leave out leads that are listed but never recorded."""
        if not self._by_name:
            return indices
        recorded = {c.name for part in list(self._parts.values())[1:] for c in part.channels}
        return [i for i in indices if self.channels[i].name in recorded] or indices

    def frames_of(self, indices: Sequence[int], per_frame: int) -> tuple[int, Fetch]:
        segments = [segment for segment in self.header.segments if segment[1]]
        edges = [0, *itertools.accumulate(frames for _, frames in segments)]
        if (self.header.frames or 0) > edges[-1]:
            raise InputError(
                f"the header claims {self.header.frames:,} samples but its segments hold "
                f"{edges[-1]:,}; correct it or copy it again"
            )
        pieces = [self._piece(*segment, indices, per_frame) for segment in segments]
        notes = [note for part in self._parts.values() for note in part.notes]
        self.notes = (
            *notes[:_MOST_NOTES],
            *["more segments disagree"] * (len(notes) > _MOST_NOTES),
        )
        recorded = sum(frames for (_, frames), p in zip(segments, pieces, strict=True) if p)
        check_gaps((edges[-1] - recorded) * per_frame, recorded * per_frame)

        def fetch(start: int, stop: int, dtype: np.dtype[Any]) -> Array:
            out = np.full(((stop - start) * per_frame, len(indices)), np.nan, dtype, "F")
            for k in range(bisect.bisect(edges, start) - 1, bisect.bisect_left(edges, stop)):
                if piece := pieces[k]:
                    columns, scales, fetch_part = piece
                    first, last = max(start, edges[k]), min(stop, edges[k + 1])
                    rows = slice((first - start) * per_frame, (last - start) * per_frame)
                    out[rows, columns] = (
                        fetch_part(first - edges[k], last - edges[k], dtype) * scales
                    )
            return out

        return self.header.frames or edges[-1], fetch

    def _piece(
        self, name: str, frames: int, indices: Sequence[int], per_frame: int
    ) -> tuple[list[int], list[float], Fetch] | None:
        """The output columns that a segment has, their scales to the record's units, its fetch."""
        if name == GAP:
            return None
        part = self._parts[name]
        names = [channel.name for channel in part.channels]
        columns, own, scales = [], [], []
        for column, index in enumerate(indices):
            wanted = self.signals[index]
            if self._by_name and wanted.name not in names:
                continue
            position = names.index(wanted.name) if self._by_name else index
            if position >= len(names) or part.signals[position].per_frame != wanted.per_frame:
                raise InputError(f"segment {name} differs in its signals; correct its header")
            units = per_millivolt(wanted.unit), per_millivolt(part.signals[position].unit)
            columns.append(column)
            own.append(position)
            scales.append(units[0] / units[1] if units[0] and units[1] else 1.0)
        if not columns:
            return None
        held, fetch = part.frames_of(own, per_frame)
        if held < frames:
            raise InputError(f"segment {name} is shorter than the header says; copy it again")
        return columns, scales, fetch
