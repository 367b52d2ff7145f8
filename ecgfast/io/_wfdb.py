"""WFDB records: formats 16 and 212 are decoded in C, the rare ones by wfdb."""

import bisect
import functools
import itertools
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._base._errors import InputError
from ecgfast._native import build_of, wfdb_bytes
from ecgfast.io._source import (
    Channel,
    Fetch,
    Recording,
    Selection,
    check_gaps,
    check_size,
    file_size,
    library_errors,
    read_bytes,
)
from ecgfast.io._units import per_millivolt
from ecgfast.io._wfdb_header import GAP, Header, SignalLine, read_header

# format: (samples, bytes) of its smallest whole block
_PACKING = {8: (1, 1), 16: (1, 2), 24: (1, 3), 32: (1, 4), 61: (1, 2), 80: (1, 1), 160: (1, 2)}
_PACKING |= {212: (2, 3), 310: (3, 4), 311: (3, 4)}
_FLAC = (508, 516, 524)
_DIFFERENCES = 8
_MAX_PER_FRAME = 2**16
# Samples read from the disk at a time, so that the bytes are still cached when decoded.
_CHUNK_SAMPLES = 2**18


def open_wfdb(path: Path) -> Recording:
    header = read_header(path)
    return _Segmented(header) if header.segments else _Single(header)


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
    def __init__(self, header: Header) -> None:
        self.header, self.signals = header, header.signals
        self.channels = [Channel(line.name, line.unit) for line in self.signals]
        self._paths = {name: header.path.parent / name for name in header.files()}
        self.files = (header.path, *self._paths.values())
        self._widths: dict[str, int] = {}  # samples in a frame of each file
        self._slots = []  # where in its file's frame each signal starts
        for line in self.signals:
            self._slots.append(self._widths.get(line.file, 0))
            self._widths[line.file] = self._slots[-1] + line.per_frame

    def frames_of(self, indices: Sequence[int], per_frame: int) -> tuple[int, Fetch]:
        frames = self.header.frames or self._frames_held()
        fetches = [
            self._file_fetch(list(run), per_frame, frames)
            for _, run in itertools.groupby(indices, lambda i: self.signals[i].file)
        ]
        if len(fetches) == 1:
            return frames, fetches[0]
        return frames, lambda *stretch: np.hstack([fetch(*stretch) for fetch in fetches])

    def _frames_held(self) -> int:
        line = self.signals[0]
        if line.storage not in _PACKING or line.file == GAP:
            raise InputError("the header does not give the number of samples; add it")
        samples, size = _PACKING[line.storage]
        held = max(file_size(self._paths[line.file]) - line.offset, 0) * samples // size
        return held // self._widths[line.file]

    def _file_fetch(self, indices: list[int], per_frame: int, frames: int) -> Fetch:
        """Check the one file that holds these signals, and choose its decoder."""
        lines = [self.signals[i] for i in indices]
        # The file's first signal speaks for how it is stored.
        head = next(line for line in self.signals if line.file == lines[0].file)
        if head.file == GAP or head.storage == 0:
            check_gaps(frames * per_frame, 0)
            return lambda a, b, dtype: np.full(((b - a) * per_frame, len(lines)), np.nan, dtype)
        path, width = self._paths[head.file], self._widths[head.file]
        if head.storage in _PACKING:
            samples, size = _PACKING[head.storage]
            check_size(path, head.offset - (-frames * width * size // samples))
        elif head.storage in _FLAC:
            file_size(path)
        else:
            raise InputError(f"format {head.storage} is not a WFDB format; correct the header")
        skew = max(line.skew for line in self.signals if line.file == head.file)
        if skew > frames:
            raise InputError(f"a skew of {skew:,} is longer than the record; correct the header")
        plain = all(line.per_frame == per_frame and not line.skew for line in lines)
        fits = max(width, per_frame * len(lines)) <= wfdb_bytes.MAX_WIDTH
        if not (head.storage in (16, 32, 212) and plain and fits):
            return _through_wfdb(self.header, indices, per_frame, frames)
        columns = [
            (self._slots[i] + k, line.baseline, line.gain)
            for k in range(per_frame)
            for i, line in zip(indices, lines, strict=True)
        ]
        return functools.partial(_decode, path, head, width, columns, len(lines))


def _decode(
    path: Path,
    head: SignalLine,
    width: int,
    columns: list[tuple[int, int, float]],
    leads: int,
    start: int,
    stop: int,
    dtype: np.dtype[Any],
) -> Array:
    decode = _decode_32 if head.storage == 32 else build_of(wfdb_bytes, dtype).decode
    samples, size = _PACKING[head.storage]
    out = np.empty((len(columns), stop - start), dtype)
    step = _CHUNK_SAMPLES // width
    for first in range(start, stop, step):
        piece = out[:, first - start : first - start + step]
        block, skip = divmod(first * width, samples)
        needed = -(-(skip + piece.shape[1] * width) * size // samples)
        data = read_bytes(path, head.offset + block * size, needed)
        decode(data, skip, head.storage, width, columns, piece)
    return out.T.reshape(-1, leads)  # a copy only if a frame has several samples of a lead


def _decode_32(
    data: bytes,
    skip: int,
    storage: int,
    width: int,
    columns: list[tuple[int, int, float]],
    out: Array,
) -> None:
    """Format 32 is what `process` writes for large values, so it too is read without wfdb."""
    slots, baselines, gains = zip(*columns, strict=True)
    samples = np.frombuffer(data, "<i4").reshape(-1, width)[:, slots]
    out.T[:] = np.where(samples == -(2**31), np.nan, (samples - np.array(baselines, float)) / gains)


def _through_wfdb(header: Header, indices: list[int], per_frame: int, frames: int) -> Fetch:
    import wfdb

    distinct = sorted(set(indices))
    order = [distinct.index(i) for i in indices]
    storage = header.signals[indices[0]].storage
    averaged = any(header.signals[i].per_frame != per_frame for i in indices)

    def fetch(start: int, stop: int | None, dtype: np.dtype[Any]) -> Array:
        name = str(header.path.with_suffix(""))
        with library_errors(f"a complete WFDB record in format {storage}"):
            record = wfdb.rdrecord(name, start, stop, distinct, smooth_frames=averaged)
            signal = record.p_signal if averaged else np.column_stack(record.e_p_signal)
        return np.asfortranarray(signal[:, order], dtype)

    if storage in _FLAC:
        fetch(frames - 1, frames, np.dtype(np.float64))  # only decoding shows its true length
    if header.frames and storage != _DIFFERENCES:
        return fetch
    # wfdb reads these rightly only from the first sample to the last.
    whole = functools.cache(lambda: fetch(0, None, np.dtype(np.float64)))
    return lambda start, stop, dtype: whole()[start * per_frame : stop * per_frame].astype(dtype)


class _Segmented(_Record):
    """Records laid end to end. An empty first one lists the signals, which come and go."""

    def __init__(self, header: Header) -> None:
        self.header = header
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
