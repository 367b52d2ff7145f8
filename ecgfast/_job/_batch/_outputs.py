"""Computes one record's results and drafts its files, in bounded memory."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ecgfast._base._arrays import Array, Reader
from ecgfast._job._analysis import Analysis
from ecgfast._job._batch import _tables
from ecgfast._job._batch._job import EQUIPMENT, OUTPUTS, SIGNATURE, Job
from ecgfast._job._batch._spool import Spool
from ecgfast._job._edits._apply import Edits
from ecgfast._job._recipe import Inputs
from ecgfast.io._source import Source
from ecgfast.io._write_annotations import encode_beats, encode_labels
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import RecordWriter

# A record of up to this many values is decoded once; a longer one again for each pass over it.
_HELD_VALUES = 1 << 21
# A short record fits the processor's cache when decoded.
_SHORT_VALUES = 1 << 17
_COARSE_STEP_MV = 0.005

Row = dict[str, Any]


class Draft:
    """The results of one record, whose files will be `record` with their suffixes."""

    def __init__(
        self,
        inputs: Inputs,
        job: Job,
        record: str,
        staging: Staging,
        check_stop: Callable[[], None],
        edits: Edits | None,
    ) -> None:
        self._job, self._record, self._staging = job, record, staging
        self._check_stop, self._source_notes = check_stop, inputs.source.notes
        self._notes: list[str] = []
        self._takes_two_cores = job.has_spare_cores and _values(inputs.source) > _HELD_VALUES
        # In float64, as `read` gives it: rounding could tip a doubtful beat the other way.
        reader_of = functools.partial(_reader, check_stop)
        self._analysis = Analysis.of_inputs(inputs, job.recipe, reader_of).corrected(edits)
        self._later = [output for output in _FROM_WHOLE_SIGNAL if output in job.write]
        self._needs_signal = "clean" in job.write or bool(self._later)
        self._cleaned: list[Array] = []

    def work_ahead(self) -> Iterator[None]:
        """Run the core on a short record, pausing after each stage."""
        _ = self._analysis.beats
        yield
        if self._needs_signal:
            self._cleaned = list(self._analysis.cleaned_pieces())
            yield
        _ = self._analysis.notes
        yield

    def write(self) -> Row:
        """Add the files to the staging, and return the record's row of the summary."""
        if self._takes_two_cores:
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(1) as helper:
                later = helper.submit(self._write_findings)
                self._write_signal(later.result)
                row = later.result()
        else:
            row = self._write_findings()
            self._write_signal(lambda: row)
        return row | {"message": "; ".join([*self._analysis.notes, *self._notes])}

    def _file(self, output: str) -> str:
        return self._record + OUTPUTS[output]

    def _open(self, output: str) -> BinaryIO:
        return self._staging.open(self._file(output))

    def _write_findings(self) -> Row:
        analysis = self._analysis
        fs, length, beats, rate = analysis.fs, analysis.length, analysis.beats, analysis.rates
        row: Row = {
            "fs": fs,
            "duration_s": round(length / fs, 3),
            "beats": len(beats),
            "mean_bpm": round(rate.mean_bpm, 2),
            "rhythm": rate.label,
            "usable": round(rate.usable, 4),
            "leads": "; ".join(analysis.leads),
        }
        for label in ("bradycardia", "tachycardia"):
            seconds = (each.end - each.start for each in rate.episodes if each.label == label)
            row[f"{label}_s"] = round(sum(seconds), 3)
        if "beats" in self._job.write:
            self._staging.write(self._file("beats"), encode_beats(beats, fs))
        if "labels" in self._job.write:
            marks = analysis.labels, analysis.events, analysis.quality.untrusted
            self._staging.write(self._file("labels"), encode_labels(beats, *marks, fs, length))
        for output, write_table in _TABLES.items():
            if output in self._job.write:
                with self._open(output) as file:
                    write_table(file, analysis)
        if "waves" in self._job.write:
            from ecgfast.waves._table import unit_notes, write_wave_table

            with self._open("waves") as file:
                medians = write_wave_table(file, analysis)
            row |= {column: round(float(value), 1) for column, value in medians.items()}
            self._notes += unit_notes(analysis)
        if self._job.labels_beats:
            row |= _tables.rhythm_figures(analysis)
        if analysis.clock is not None:
            row["clock"] = _tables.clock_texts(analysis.clock, np.zeros(1))[0].decode()
        elif analysis.recipe.clock:
            self._notes.append("the file does not say when it began, so times are elapsed")
        return row

    def _write_signal(self, wait_for_findings: Callable[[], Row]) -> None:
        if not self._needs_signal:
            return
        analysis, job, later = self._analysis, self._job, self._later
        pieces: Iterable[Array] = self._cleaned or analysis.cleaned_pieces()
        with contextlib.ExitStack() as stack:
            if later:
                leads = 1 if later == ["plot"] else len(analysis.leads)
                spool = Spool(str(Path(self._record).parent), leads, self._check_stop)
                pieces = stack.enter_context(contextlib.closing(spool)).keeping(pieces)
            if "clean" in job.write:
                described = self._record, analysis.fs, analysis.leads, analysis.units
                writer = RecordWriter(*described, comments=[self._signature], staging=self._staging)
                # It adds its header as the block ends, so that this is published last.
                stack.enter_context(writer)
            for piece in pieces:
                if "clean" in job.write:
                    writer.write(piece)
            self._row = wait_for_findings()
            for output in later:
                _FROM_WHOLE_SIGNAL[output](self, spool)

    @property
    def _signature(self) -> str:
        return f"{SIGNATURE} {self._job.version}, method {self._job.recipe.method}"

    def _write_plot(self, spool: Spool) -> None:
        from ecgfast.plots._overview import save_overview

        picture = self._staging.path(self._file("plot"))
        save_overview(picture, self._analysis.with_cleaned(spool.read))

    def _write_csv(self, spool: Spool) -> None:
        with self._open("csv") as file:
            _tables.write_signal_table(file, self._analysis, spool.read, spool.peaks)

    def _write_edf(self, spool: Spool) -> None:
        from ecgfast.io import _write_edf as edf

        analysis = self._analysis
        described = analysis.length, analysis.fs, analysis.leads, analysis.units
        signal = edf.Signal(spool.read, *described, spool.peaks, self._signature)
        marks = analysis.beats / analysis.fs, analysis.labels, _tables.all_events(analysis)
        with self._open("edf") as file:
            edf.write_edf(file, signal, *marks, analysis.clock, EQUIPMENT)
        step = spool.peaks[np.equal(analysis.units, "mV")].max(initial=0) / edf.STEPS
        if step > _COARSE_STEP_MV:
            self._notes.append(f"a very large peak makes the EDF file's steps {step:.2g} mV")

    def _write_report(self, spool: Spool) -> None:
        from ecgfast._report._record import record_page

        analysis = self._analysis.with_cleaned(spool.read)
        notes = [*self._source_notes, *analysis.notes, *self._notes]
        page = record_page(analysis, Path(self._record).name, self._row, notes)
        self._staging.write(self._file("report"), page)


_TABLES = {
    "episodes": _tables.write_episode_table,
    "table": _tables.write_beat_table,
    "events": _tables.write_event_table,
    "hrv": _tables.write_hrv_table,
}
_FROM_WHOLE_SIGNAL = {
    "plot": Draft._write_plot,
    "csv": Draft._write_csv,
    "edf": Draft._write_edf,
    "report": Draft._write_report,
}


def is_short(source: Source) -> bool:
    return _values(source) <= _SHORT_VALUES


def _values(source: Source) -> int:
    return source.length * len(source.leads)


def _reader(check_stop: Callable[[], None], source: Source) -> Reader:
    held = source.read(0, source.length) if _values(source) <= _HELD_VALUES else None

    def read(start: int, stop: int) -> Array:
        check_stop()
        return source.read(start, stop) if held is None else held[max(start, 0) : stop]

    return read
