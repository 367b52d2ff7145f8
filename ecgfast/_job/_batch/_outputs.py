"""Computes one record's results and drafts its files, in bounded memory."""

import collections
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ecgfast._base._arrays import Array, Reader
from ecgfast._job._analysis import Analysis
from ecgfast._job._batch._job import OUTPUTS, SIGNATURE, Job
from ecgfast._job._edits._apply import Edits
from ecgfast._job._recipe import Inputs
from ecgfast.io._source import Source
from ecgfast.io._write_annotations import encode_beats
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import RecordWriter
from ecgfast.rhythm import Episode

# A record of up to this many values is decoded once; a longer one again for each pass over it.
_HELD_VALUES = 1 << 21


class Draft:
    """The results of one record, whose files will be `record` with their suffixes."""

    def __init__(
        self,
        inputs: Inputs,
        job: Job,
        record: str,
        staging: Staging,
        check_stop: Callable[[], None],
        edits: Edits,
    ) -> None:
        self._job, self._record, self._staging = job, record, staging
        self._takes_two_cores = job.has_spare_cores and not _is_held(inputs.source)
        # In float64, as `read` gives it: rounding could tip a doubtful beat the other way.
        self._analysis = replace(
            Analysis.of_inputs(inputs, job.recipe),
            read=_reader(inputs.source, check_stop),
            read_reference=_reader(inputs.reference, check_stop) if inputs.reference else None,
        ).corrected(edits)

    def write(self) -> dict[str, Any]:
        """Add the files to the staging, and return the record's row of the summary."""
        if self._takes_two_cores:
            with ThreadPoolExecutor(1) as helper:
                later = helper.submit(self._write_findings)
                self._write_signal(later.result)
                return later.result()
        row = self._write_findings()
        self._write_signal(lambda: row)
        return row

    def _file(self, output: str) -> str:
        return self._record + OUTPUTS[output]

    def _write_findings(self) -> dict[str, Any]:
        analysis = self._analysis
        fs, beats, rate = analysis.fs, analysis.beats, analysis.rates
        row = {
            "fs": fs,
            "duration_s": round(analysis.length / fs, 3),
            "beats": len(beats),
            "mean_bpm": round(rate.mean_bpm, 2),
            "rhythm": rate.label,
            "usable": round(rate.usable, 4),
            "leads": "; ".join(analysis.leads),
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
                medians = write_wave_table(file, analysis)
            row |= {column: round(float(value), 1) for column, value in medians.items()}
        return row

    def _write_signal(self, wait_for_findings: Callable[[], object]) -> None:
        analysis, job = self._analysis, self._job
        if "clean" not in job.write and "plot" not in job.write:
            return
        pieces: Iterator[Array] = analysis.cleaned_pieces()
        if "plot" in job.write:
            pieces = self._plotted(pieces)
        if "clean" not in job.write:
            collections.deque(pieces, maxlen=0)
            return
        described = self._record, analysis.fs, analysis.leads, analysis.units
        comments = [f"{SIGNATURE} {job.version}, method {job.recipe.method}"]
        with RecordWriter(*described, comments=comments, staging=self._staging) as writer:
            for piece in pieces:
                writer.write(piece)
            wait_for_findings()  # the header is added last, so that it is published last

    def _plotted(self, pieces: Iterator[Array]) -> Iterator[Array]:
        """Pass the cleaned pieces on, and after the last draw the first lead."""
        import tempfile

        from ecgfast.plots._overview import save_overview

        size = np.dtype(np.float32).itemsize
        picture = self._staging.path(self._file("plot"))
        with tempfile.SpooledTemporaryFile(size * _HELD_VALUES, dir=str(picture.parent)) as kept:

            def read_cleaned(start: int, stop: int) -> Array:
                kept.seek(start * size)
                return np.frombuffer(kept.read((stop - start) * size), np.float32)[:, None]

            for piece in pieces:
                kept.write(np.ascontiguousarray(piece[:, 0], np.float32).data)
                yield piece
            save_overview(picture, self._analysis.with_cleaned(read_cleaned))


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
