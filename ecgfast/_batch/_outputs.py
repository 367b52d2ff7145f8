"""Computes one record's results and drafts its files, in bounded memory."""

import collections
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgfast._arrays import Array, IndexArray, Reader
from ecgfast._batch._job import SIGNATURE, WAVES_SUFFIX, Job
from ecgfast._detect import detect_pieces
from ecgfast._methods import METHODS
from ecgfast._recipe import Inputs
from ecgfast.io._source import Source
from ecgfast.io._write_annotations import encode_beats
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import RecordWriter
from ecgfast.rhythm import summarize
from ecgfast.rhythm._quality import quality_pieces

# A record of up to this many values is decoded once; a longer one again for each pass over it.
_HELD_VALUES = 1 << 22


def draft_outputs(
    inputs: Inputs, job: Job, record: str, staging: Staging, check_stop: Callable[[], None]
) -> dict[str, Any]:
    """Add the files of `record` to `staging`, its header last, and return its summary row."""
    source, recipe = inputs.source, job.recipe
    fs, length = source.fs, source.length
    # The default is made for float32; the classic filters are worth their usual precision.
    dtype = np.float32 if recipe.method == "clean" else np.float64
    read = _reader(source, dtype, check_stop)
    beats = detect_pieces(read, length, fs, recipe.detector, time_scale=recipe.time_scale)
    row = _rate_row(read, source, beats, recipe.time_scale)
    if "beats" in job.write:
        staging.write(f"{record}.qrs", encode_beats(beats, fs))
    if "waves" in job.write:
        from ecgfast.waves._table import write_wave_table

        with staging.open(record + WAVES_SUFFIX) as file:
            medians = write_wave_table(file, read, length, fs, beats, source.leads)
        row |= {column: round(float(value), 1) for column, value in medians.items()}
    if "clean" in job.write or "plot" in job.write:
        noise = _reader(inputs.reference, dtype, check_stop) if inputs.reference else None
        pieces = METHODS[recipe.method].pieces(read, length, fs, recipe.settings, noise)
        if "plot" in job.write:
            picture = staging.path(f"{record}.png")
            draw = functools.partial(_draw, picture, source, read, beats, recipe.time_scale)
            pieces = _plotted(pieces, draw, picture.parent)
        if "clean" in job.write:
            _draft_signal(pieces, source, job, record, staging)
        else:
            collections.deque(pieces, maxlen=0)
    return row


def _draft_signal(
    pieces: Iterator[Array], source: Source, job: Job, record: str, staging: Staging
) -> None:
    comments = [f"{SIGNATURE} {job.version}, method {job.recipe.method}"]
    with RecordWriter(
        record, source.fs, source.leads, source.units, comments=comments, staging=staging
    ) as writer:
        for piece in pieces:
            writer.write(piece)


def _plotted(
    pieces: Iterator[Array], draw: Callable[[Reader], None], folder: Path
) -> Iterator[Array]:
    """Pass the cleaned pieces on, and after the last `draw` the first lead."""
    import tempfile

    size = np.dtype(np.float32).itemsize
    with tempfile.SpooledTemporaryFile(size * _HELD_VALUES, dir=str(folder)) as kept:

        def read_cleaned(start: int, stop: int) -> Array:
            kept.seek(start * size)
            return np.frombuffer(kept.read((stop - start) * size), np.float32)[:, None]

        for piece in pieces:
            kept.write(np.ascontiguousarray(piece[:, 0], np.float32).data)
            yield piece
        draw(read_cleaned)


def _draw(
    path: Path, source: Source, read: Reader, beats: IndexArray, time_scale: float, cleaned: Reader
) -> None:
    from ecgfast.plots._overview import save_overview

    record = source.length, source.fs, beats, source.name
    save_overview(
        path, read, cleaned, *record, leads=source.leads, units=source.units, time_scale=time_scale
    )


def _rate_row(read: Reader, source: Source, beats: IndexArray, time_scale: float) -> dict[str, Any]:
    quality = quality_pieces(read, source.length, source.fs, beats, time_scale)
    rate = summarize(beats, source.fs, quality)
    return {
        "fs": source.fs,
        "duration_s": round(source.length / source.fs, 3),
        "beats": len(beats),
        "mean_bpm": round(rate.mean_bpm, 2),
        "rhythm": rate.label,
        "usable": round(rate.usable, 4),
        "leads": "; ".join(source.leads),
    }


def _reader(source: Source, dtype: type[np.floating], check_stop: Callable[[], None]) -> Reader:
    is_held = source.length * len(source.leads) <= _HELD_VALUES
    held = source.read(0, source.length, dtype) if is_held else None

    def read(start: int, stop: int) -> Array:
        check_stop()
        return source.read(start, stop, dtype) if held is None else held[max(start, 0) : stop]

    return read
