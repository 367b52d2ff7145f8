"""Computes one record's results and drafts its files, in bounded memory."""

import contextlib
from collections.abc import Callable, Generator, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ecgfast._base._arrays import Array, Reader
from ecgfast._job._analysis import Analysis
from ecgfast._job._batch._job import EQUIPMENT, OUTPUTS, SIGNATURE, Job
from ecgfast._job._recipe import Inputs
from ecgfast.io._source import Source
from ecgfast.io._write_annotations import encode_beats, encode_labels
from ecgfast.io._write_atomic import Staging
from ecgfast.io._write_wfdb import RecordWriter

# What only some outputs need is imported where it is used, so that a plain run starts sooner.
if TYPE_CHECKING:
    from ecgfast._job._batch._spool import Spool
    from ecgfast._job._edits._apply import Edits

# A record of up to this many values is decoded once; a longer one again for each pass over it.
_HELD_VALUES = 1 << 21
# A short record fits the processor's cache when decoded.
_SHORT_VALUES = 1 << 17
_COARSE_STEP_MV = 0.005
_TABLES = frozenset({"episodes", "table", "events", "hrv"})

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
        edits: "Edits | None",
    ) -> None:
        self._job, self._record, self._staging = job, record, staging
        self._check_stop, self._source_notes = check_stop, inputs.source.notes
        self._notes: list[str] = []
        self._takes_two_cores = job.has_spare_cores and _values(inputs.source) > _HELD_VALUES
        self._is_short = is_short(inputs.source)
        self._samples: list[_Samples] = []
        self._analysis = Analysis.of_inputs(inputs, job.recipe, self._reader).corrected(edits)

    def write(self) -> Generator[None, None, Row]:
        """Add the files to the staging, and return the record's row of the summary.

        A short record pauses between the steps. The core takes it from its stored bytes to its
        packed ones in one step, while the samples are in the cache.
        """
        analysis, job = self._analysis, self._job
        later = [output for output in _FROM_WHOLE_SIGNAL if output in job.write]
        with contextlib.ExitStack() as stack:
            takers: list[Callable[[Array], None]] = []
            if later:
                from ecgfast._job._batch._spool import Spool

                leads = 1 if later == ["plot"] else len(analysis.leads)
                spool = Spool(str(Path(self._record).parent), leads, self._check_stop)
                takers.append(stack.enter_context(contextlib.closing(spool)).write)
            if "clean" in job.write:
                described = self._record, analysis.fs, analysis.leads, analysis.units
                writer = RecordWriter(*described, comments=[self._signature], staging=self._staging)
                # It adds its header as the block ends, so that this is published last.
                takers.append(stack.enter_context(writer).write)
            pieces = analysis.cleaned_pieces() if takers else ()
            if self._takes_two_cores:
                from concurrent.futures import ThreadPoolExecutor

                with ThreadPoolExecutor(1) as helper:
                    findings = helper.submit(self._write_findings)
                    _hand_out(pieces, takers)
                    self._row = findings.result()
            else:
                yield from self._pause()
                _ = analysis.beats
                _hand_out(pieces, takers)
                yield from self._pause()
                _ = analysis.notes
                yield from self._pause()
                self._row = self._write_findings()
            for output in later:
                _FROM_WHOLE_SIGNAL[output](self, spool)
            yield from self._pause()
        yield from self._pause()
        return self._row | {"message": "; ".join([*analysis.notes, *self._notes])}

    def _reader(self, source: Source) -> Reader:
        self._samples.append(_Samples(source, self._check_stop))
        return self._samples[-1].read

    def _pause(self) -> tuple[None, ...]:
        """What to yield. The next record gets the samples' memory, which is in the cache."""
        if not self._is_short:
            return ()
        for samples in self._samples:
            samples.held = None
        return (None,)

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
        seconds = {"bradycardia": 0.0, "tachycardia": 0.0}
        for episode in rate.episodes:
            seconds[episode.label] += episode.end - episode.start
        row["bradycardia_s"] = round(seconds["bradycardia"], 3)
        row["tachycardia_s"] = round(seconds["tachycardia"], 3)
        if "beats" in self._job.write:
            self._staging.write(self._file("beats"), encode_beats(beats, fs))
        if "labels" in self._job.write:
            marks = analysis.labels, analysis.events, analysis.quality.untrusted
            self._staging.write(self._file("labels"), encode_labels(beats, *marks, fs, length))
        if not _TABLES.isdisjoint(self._job.write):
            self._write_tables()
        if "waves" in self._job.write:
            from ecgfast.waves._table import unit_notes, write_wave_table

            with self._open("waves") as file:
                medians = write_wave_table(file, analysis)
            row |= {column: round(float(value), 1) for column, value in medians.items()}
            self._notes += unit_notes(analysis)
        if self._job.labels_beats:
            from ecgfast._job._batch._tables import rhythm_figures

            row |= rhythm_figures(analysis)
        if analysis.clock is not None:
            from ecgfast._job._batch._tables import clock_texts

            row["clock"] = clock_texts(analysis.clock, np.zeros(1))[0].decode()
        elif analysis.recipe.clock:
            self._notes.append("the file does not say when it began, so times are elapsed")
        return row

    def _write_tables(self) -> None:
        from ecgfast._job._batch._tables import WRITERS

        for output in filter(_TABLES.__contains__, self._job.write):
            with self._open(output) as file:
                WRITERS[output](file, self._analysis)

    @property
    def _signature(self) -> str:
        return f"{SIGNATURE} {self._job.version}, method {self._job.recipe.method}"

    def _write_plot(self, spool: "Spool") -> None:
        from ecgfast.plots._overview import save_overview

        picture = self._staging.path(self._file("plot"))
        save_overview(picture, self._analysis.with_cleaned(spool.read))

    def _write_csv(self, spool: "Spool") -> None:
        from ecgfast._job._batch._tables import write_signal_table

        with self._open("csv") as file:
            write_signal_table(file, self._analysis, spool.read, spool.peaks)

    def _write_edf(self, spool: "Spool") -> None:
        from ecgfast._job._batch._tables import all_events
        from ecgfast.io import _write_edf as edf

        analysis = self._analysis
        described = analysis.length, analysis.fs, analysis.leads, analysis.units
        signal = edf.Signal(spool.read, *described, spool.peaks, self._signature)
        marks = analysis.beats / analysis.fs, analysis.labels, all_events(analysis)
        with self._open("edf") as file:
            edf.write_edf(file, signal, *marks, analysis.clock, EQUIPMENT)
        step = spool.peaks[np.equal(analysis.units, "mV")].max(initial=0) / edf.STEPS
        if step > _COARSE_STEP_MV:
            self._notes.append(f"a very large peak makes the EDF file's steps {step:.2g} mV")

    def _write_report(self, spool: "Spool") -> None:
        from ecgfast._report._record import record_page

        analysis = self._analysis.with_cleaned(spool.read)
        notes = [*self._source_notes, *analysis.notes, *self._notes]
        page = record_page(analysis, Path(self._record).name, self._row, notes)
        self._staging.write(self._file("report"), page)


_FROM_WHOLE_SIGNAL = {
    "plot": Draft._write_plot,
    "csv": Draft._write_csv,
    "edf": Draft._write_edf,
    "report": Draft._write_report,
}


class _Samples:
    """A source's samples, which are decoded only once if they are few enough to hold."""

    def __init__(self, source: Source, check_stop: Callable[[], None]) -> None:
        self._source, self._check_stop = source, check_stop
        self.held: Array | None = None

    def read(self, start: int, stop: int) -> Array:
        """In float64, as `read` gives them: rounding could tip a doubtful beat the other way."""
        self._check_stop()
        if self.held is None:
            if _values(self._source) > _HELD_VALUES:
                return self._source.read(start, stop)
            self.held = self._source.read(0, self._source.length)
        return self.held[max(start, 0) : stop]


def _hand_out(pieces: Iterable[Array], takers: list[Callable[[Array], None]]) -> None:
    for piece in pieces:
        for take in takers:
            take(piece)


def is_short(source: Source) -> bool:
    return _values(source) <= _SHORT_VALUES


def _values(source: Source) -> int:
    return source.length * len(source.leads)
