"""Computes one record's results and drafts its files, in bounded memory."""

import collections
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ecgfast._arrays import Array, IndexArray, Reader
from ecgfast._batch._job import OUTPUTS, SIGNATURE, Job
from ecgfast._detect import detect_pieces
from ecgfast._methods import METHODS
from ecgfast._recipe import Inputs
from ecgfast.io._source import Source
from ecgfast.io._write_annotations import encode_beats
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import RecordWriter
from ecgfast.rhythm import Episode, summarize
from ecgfast.rhythm._quality import quality_pieces

# A record of up to this many values is decoded once; a longer one again for each pass over it.
_HELD_VALUES = 1 << 21


class _Findings(NamedTuple):
    beats: IndexArray
    row: dict[str, Any]


class Draft:
    """The results of one record, whose files will be `record` with their suffixes."""

    def __init__(
        self,
        inputs: Inputs,
        job: Job,
        record: str,
        staging: Staging,
        check_stop: Callable[[], None],
    ) -> None:
        self._source, self._job, self._record, self._staging = inputs.source, job, record, staging
        # In float64, as `read` gives it: rounding could tip a doubtful beat the other way.
        self._read = _reader(inputs.source, check_stop)
        self._read_noise = _reader(inputs.reference, check_stop) if inputs.reference else None

    def write(self) -> dict[str, Any]:
        """Add the files to the staging, and return the record's row of the summary."""
        if self._job.has_spare_cores and not _is_held(self._source):
            with ThreadPoolExecutor(1) as helper:
                later = helper.submit(self._analyse)
                self._clean(later.result)
                return later.result().row
        findings = self._analyse()
        self._clean(lambda: findings)
        return findings.row

    def _file(self, output: str) -> str:
        return self._record + OUTPUTS[output]

    def _analyse(self) -> _Findings:
        source, read, recipe = self._source, self._read, self._job.recipe
        fs, length = source.fs, source.length
        beats = detect_pieces(read, length, fs, recipe.detector, time_scale=recipe.time_scale)
        rate = summarize(beats, fs, quality_pieces(read, length, fs, beats, recipe.time_scale))
        row = {
            "fs": fs,
            "duration_s": round(length / fs, 3),
            "beats": len(beats),
            "mean_bpm": round(rate.mean_bpm, 2),
            "rhythm": rate.label,
            "usable": round(rate.usable, 4),
            "leads": "; ".join(source.leads),
        }
        for label in ("bradycardia", "tachycardia"):
            seconds = (each.end - each.start for each in rate.episodes if each.label == label)
            row[f"{label}_s"] = round(sum(seconds), 3)
        if "episodes" in self._job.write:
            self._staging.write(self._file("episodes"), _episode_table(rate.episodes))
        if "beats" in self._job.write:
            self._staging.write(self._file("beats"), encode_beats(beats, fs))
        if "waves" in self._job.write:
            from ecgfast.waves._table import write_wave_table

            with self._staging.open(self._file("waves")) as file:
                medians = write_wave_table(
                    file, read, length, fs, beats, source.leads, recipe.time_scale
                )
            row |= {column: round(float(value), 1) for column, value in medians.items()}
        return _Findings(beats, row)

    def _clean(self, findings: Callable[[], _Findings]) -> None:
        source, job, recipe = self._source, self._job, self._job.recipe
        if "clean" not in job.write and "plot" not in job.write:
            return
        pieces = METHODS[recipe.method].pieces(
            self._read, source.length, source.fs, recipe.settings, self._read_noise
        )
        if "plot" in job.write:
            pieces = self._plotted(pieces, findings)
        if "clean" not in job.write:
            collections.deque(pieces, maxlen=0)
            return
        described = self._record, source.fs, source.leads, source.units
        comments = [f"{SIGNATURE} {job.version}, method {recipe.method}"]
        with RecordWriter(*described, comments=comments, staging=self._staging) as writer:
            for piece in pieces:
                writer.write(piece)
            findings()  # the header is added last, so that it is published last

    def _plotted(
        self, pieces: Iterator[Array], findings: Callable[[], _Findings]
    ) -> Iterator[Array]:
        """Pass the cleaned pieces on, and after the last draw the first lead."""
        import tempfile

        from ecgfast.plots._overview import save_overview

        source, size = self._source, np.dtype(np.float32).itemsize
        picture = self._staging.path(self._file("plot"))
        with tempfile.SpooledTemporaryFile(size * _HELD_VALUES, dir=str(picture.parent)) as kept:

            def read_cleaned(start: int, stop: int) -> Array:
                kept.seek(start * size)
                return np.frombuffer(kept.read((stop - start) * size), np.float32)[:, None]

            for piece in pieces:
                kept.write(np.ascontiguousarray(piece[:, 0], np.float32).data)
                yield piece
            save_overview(
                picture,
                self._read,
                read_cleaned,
                source.length,
                source.fs,
                findings().beats,
                source.name,
                leads=source.leads,
                units=source.units,
                time_scale=self._job.recipe.time_scale,
            )


def _episode_table(episodes: list[Episode]) -> bytes:
    rows = [f"{e.label},{e.start:.3f},{e.end:.3f},{e.mean_bpm:.2f}\n" for e in episodes]
    return "".join(["label,start_s,end_s,mean_bpm\n", *rows]).encode()


def _is_held(source: Source) -> bool:
    return source.length * len(source.leads) <= _HELD_VALUES


def _reader(source: Source, check_stop: Callable[[], None]) -> Reader:
    held = source.read(0, source.length) if _is_held(source) else None

    def read(start: int, stop: int) -> Array:
        check_stop()
        return source.read(start, stop) if held is None else held[max(start, 0) : stop]

    return read
