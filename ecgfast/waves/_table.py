"""The table of points and features that `ecgfast process --write waves` writes, by pieces."""

import math
from typing import IO

import numpy as np

from ecgfast._base._arrays import Array
from ecgfast._job._analysis import Analysis
from ecgfast._native import build_of
from ecgfast._native import waves as native
from ecgfast.io._units import UNKNOWN
from ecgfast.io._write_csv import Numbers, Words, write_header, write_rows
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
from ecgfast.waves._prepare import Rate, check_rate

SUMMARY_COLUMNS = tuple(f"median_{name}" for name in INTERVALS)

_COLUMNS = (
    *("beat", "lead", "sample", "time_s", *POINTS, *INTERVALS, *DURATIONS, *AMPLITUDES),
    *("unit", "label", "trusted"),
)
_LABELS = ("N", "Q", "S", "V")  # sorted
# In a sound lead a QRS complex is this many times as steep as the signal between beats is on
# average. Noise reaches about 3, and a pulse wave less.
_LEAST_CONTRAST = 5
_NEAR_BEATS = 4  # on either side; most of them must be so steep, as one may be by chance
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
        # Arrays are (beats, leads, ...), which is the order of the table's rows.
        points = np.stack([piece.own_points() for piece in pieces], axis=1)
        heights = np.stack([amplitudes(p.lead, rate, p.points)[p.own] for p in pieces], axis=1)
        beat, lead = np.indices(points.shape[:2]).reshape(2, -1)
        beat += rows.start
        times = intervals(points.transpose(2, 0, 1), fs, rr[rows, None].repeat(leads, axis=1))
        sound = trusted[rows, None] & np.column_stack([_is_sound(p, rate) for p in pieces])
        columns: list[Numbers | Words] = [Numbers(beat), Words(lead, analysis.leads)]
        columns += [Numbers(beats[beat]), Numbers(beats[beat] / fs, 4)]
        columns += map(Numbers, points.reshape(len(beat), -1).T)
        columns += [Numbers(values.ravel(), 1) for values in times.values()]
        columns += [Numbers(values, 4) for values in heights.reshape(len(beat), -1).T]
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


def _is_sound(piece: Piece, rate: Rate) -> Array:
    """Whether this lead shows each of its own beats' QRS complex clearly."""
    contrasts = np.empty(len(piece.beats), np.float32)
    build_of(native).contrast(piece.lead.samples, rate.adult_fs, piece.beats, contrasts)
    votes = (contrasts > _LEAST_CONTRAST).astype(float) - (contrasts < _LEAST_CONTRAST)
    clear = np.convolve(votes, np.ones(2 * _NEAR_BEATS + 1))[_NEAR_BEATS:-_NEAR_BEATS] > 0
    sound: Array = (clear & (piece.points[:, POINTS.index("r")] >= 0))[piece.own]
    return sound
