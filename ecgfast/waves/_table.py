"""The table of points and features that `ecgfast process --write waves` writes, by pieces."""

import math
from collections import Counter
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ecgfast._base._text import spreadsheet_text
from ecgfast._job._analysis import Analysis
from ecgfast.waves._delineate import POINTS, Floats, Piece
from ecgfast.waves._features import interleave, measure
from ecgfast.waves._prepare import Prepared, Rate, check_rate

_INTERVALS = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
SUMMARY_COLUMNS = tuple(f"median_{name}" for name in _INTERVALS)

_DECIMALS = {"ms": 1, "mv": 4, "s": 4}  # by the unit that ends a column's name
_LARGEST_DIGITS = 1e18

# A row of bytes for each row of the table, padded anywhere with zeros.
_Cells = NDArray[np.uint8]


def write_wave_table(file: IO[bytes], analysis: Analysis) -> dict[str, float]:
    """Write a CSV row for each beat and lead.

    Returns the `SUMMARY_COLUMNS`: the medians over all those rows, NaN where there is none.
    """
    fs, beats, leads = analysis.fs, analysis.beats, analysis.leads
    rate = check_rate(fs, analysis.recipe.time_scale)
    nothing = Piece(Prepared(np.zeros(1, np.float32), 1.0), 0, np.empty((0, len(POINTS))), slice(0))
    file.write(",".join(["beat", "lead", "sample", "time_s", *_columns(nothing, rate)]).encode())
    file.write(b"\n")
    names = np.array([_text(name) for name in leads])[:, None].view(np.uint8)
    tallies: dict[str, Counter[float]] = {name: Counter() for name in _INTERVALS}
    for rows, by_lead in analysis.wave_pieces():
        numbers = np.arange(rows.start, rows.stop).repeat(len(leads))
        table = {"sample": beats[numbers], "time_s": beats[numbers] / fs}
        table |= interleave([_columns(piece, rate) for piece in by_lead])
        cells = [_digits(numbers, 0), np.tile(names, (rows.stop - rows.start, 1))]
        cells += [_digits(table[name], _decimals(name)) for name in table]
        file.write(_lines(cells))
        for name, tally in tallies.items():
            values, counts = np.unique(
                table[name][np.isfinite(table[name])].round(_decimals(name)), return_counts=True
            )
            tally.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
    return dict(zip(SUMMARY_COLUMNS, map(_median, tallies.values()), strict=True))


def _columns(piece: Piece, rate: Rate) -> dict[str, Floats]:
    columns = dict(zip(POINTS, piece.points.T + piece.start, strict=True))
    columns |= measure(piece.lead, rate, piece.points)
    return {name: values[piece.own] for name, values in columns.items()}


def _decimals(name: str) -> int:
    quantity, _, unit = name.rpartition("_")
    return _DECIMALS.get(unit, 0) if quantity else 0


def _text(name: str) -> bytes:
    name = spreadsheet_text(name)
    if any(mark in name for mark in ',;"\t\r\n'):
        name = '"' + name.replace('"', '""') + '"'
    return name.encode(errors="replace")


def _digits(values: NDArray[np.number], decimals: int) -> _Cells:
    """Numbers as text, NaN as nothing. Python's formatting would take longer than delineating."""
    scaled = np.rint(values * 10.0**decimals)
    known = np.abs(scaled) < _LARGEST_DIGITS
    rest = np.where(known, np.abs(scaled), 0).astype(np.int64)
    columns = []
    for place in range(max(len(str(rest.max())), decimals + 1)):
        if place == decimals > 0:
            columns.append(known * ord("."))
        shown = known if place <= decimals else rest > 0
        tens = rest // 10
        columns.append(shown * (rest - 10 * tens + ord("0")))
        rest = tens
    columns.append((known & (scaled < 0)) * ord("-"))
    return np.array(columns[::-1], np.uint8).T


def _lines(cells: list[_Cells]) -> bytes:
    comma = np.full((len(cells[0]), 1), ord(","), np.uint8)
    text = np.hstack([part for cell in cells for part in (cell, comma)])
    text[:, -1] = ord("\n")
    return text.tobytes().replace(b"\0", b"")


def _median(tally: Counter[float]) -> float:
    if not tally:
        return math.nan
    values, counts = np.array(sorted(tally.items())).T
    middle = [(counts.sum() - 1) // 2, counts.sum() // 2]
    return round(float(values[np.searchsorted(counts.cumsum(), middle, "right")].mean()), 2)
