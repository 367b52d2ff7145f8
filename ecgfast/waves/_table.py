"""The table of points and features that `ecgfast process --write waves` writes, by pieces."""

import math
from typing import IO

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._job._analysis import Analysis
from ecgfast.io._units import UNKNOWN
from ecgfast.io._write_csv import Numbers, Words, write_header, write_rows
from ecgfast.rhythm import signal_quality
from ecgfast.rhythm._tally import trusted_beats
from ecgfast.waves._delineate import POINTS, Piece
from ecgfast.waves._features import (
    AMPLITUDES,
    DURATIONS,
    INTERVALS,
    amplitudes,
    intervals,
    rr_before,
)
from ecgfast.waves._medians import Median
from ecgfast.waves._prepare import check_rate

SUMMARY_COLUMNS = tuple(f"median_{name}" for name in INTERVALS)

_COLUMNS = (
    *("beat", "lead", "sample", "time_s", *POINTS, *INTERVALS, *DURATIONS, *AMPLITUDES),
    *("unit", "label", "trusted"),
)
_LABELS = ("N", "Q", "S", "V")  # sorted
_NEED_RR = ("rr_ms", "qtc_bazett_ms", "qtc_fridericia_ms")


def write_wave_table(file: IO[bytes], analysis: Analysis) -> dict[str, float]:
    """Write a CSV row for each beat and lead, and return the `SUMMARY_COLUMNS`.

    The medians are over the trusted rows of normal beats, and NaN where too few have the wave.
    """
    fs, beats, leads = analysis.fs, analysis.beats, len(analysis.leads)
    rate = check_rate(fs, analysis.recipe.time_scale)
    rr = rr_before(beats, analysis.times, analysis.quality)
    trusted = trusted_beats(beats, analysis.quality)
    labels = np.searchsorted(_LABELS, analysis.labels)
    normal = labels == _LABELS.index("N")
    normal_rr = np.roll(normal, 1) & np.isfinite(rr)
    units = [unit or UNKNOWN for unit in analysis.units]
    medians = {name: Median() for name in INTERVALS}

    write_header(file, _COLUMNS)
    for rows, pieces in analysis.wave_pieces():
        # Arrays are (beats, leads), which is the order of the table's rows.
        points = np.stack([piece.own_points() for piece in pieces], axis=-1)
        beat, lead = np.indices(points.shape[1:]).reshape(2, -1)
        beat += rows.start
        times = intervals(points, fs, rr[rows, None].repeat(leads, axis=1))
        heights = [amplitudes(piece.lead, rate, piece.points) for piece in pieces]
        sound = trusted[rows, None] & _sound_leads(analysis, pieces)
        columns = [Numbers(beat), Words(lead, analysis.leads)]
        columns += [Numbers(beats[beat]), Numbers(beats[beat] / fs, 4)]
        columns += [Numbers(values.ravel()) for values in points]
        columns += [Numbers(values.ravel(), 1) for values in times.values()]
        for name in AMPLITUDES:
            values = np.column_stack([by_name[name] for by_name in heights])[pieces[0].own]
            columns.append(Numbers(values.ravel(), 4))
        columns += [Words(lead, units), Words(labels[beat], _LABELS), Numbers(sound.ravel())]
        write_rows(file, columns)

        counted = sound & normal[rows, None]
        for name, median in medians.items():
            median.add(
                times[name], counted & normal_rr[rows, None] if name in _NEED_RR else counted
            )
    has_rate = not math.isnan(analysis.rates.mean_bpm)
    found = (median.value() if has_rate else math.nan for median in medians.values())
    return dict(zip(SUMMARY_COLUMNS, found, strict=True))


def unit_notes(analysis: Analysis) -> list[str]:
    """What to tell the user if the `_mv` columns are not all in millivolts."""
    others = sorted({unit or UNKNOWN for unit in analysis.units} - {"mV"})
    if others == [UNKNOWN]:
        return ["the unit is unknown, so the wave amplitudes are the file's own numbers, not mV"]
    return [f"the wave amplitudes are in {' and '.join(others)}, not mV"] if others else []


def _sound_leads(analysis: Analysis, pieces: list[Piece]) -> Array:
    """Whether each lead shows each beat's QRS and, where there are others, is trusted by itself."""
    sound = np.column_stack([piece.points[piece.own, POINTS.index("r")] >= 0 for piece in pieces])
    scale = analysis.recipe.time_scale
    for column, piece in enumerate(pieces if len(pieces) > 1 else ()):
        quality = signal_quality(piece.raw, analysis.fs, piece.beats, time_scale=scale)
        sound[:, column] &= trusted_beats(piece.beats[piece.own], quality)
    return sound
