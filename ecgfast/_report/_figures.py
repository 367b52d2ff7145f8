"""A report's tables: hour by hour, the events, and the intervals of the waves."""

import math

import numpy as np

from ecgfast import rhythm
from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._job._analysis import Analysis
from ecgfast._report._html import UNKNOWN, Markup, counted, number, share, table, tag
from ecgfast.rhythm._tally import spans_of, tally, trusted_beats

RATE_WINDOW_S = 10.0  # of the lowest and the highest rate

_HOUR_S = 3600
_MOST_LISTED = 15  # events of one kind
_WAVE_STRETCH_S, _MOST_WAVE_STRETCHES = 30, 60
_WAVE_COLUMNS = {
    "pr_ms": "PR",
    "qrs_ms": "QRS",
    "qt_ms": "QT",
    "qtc_bazett_ms": "QTc Bazett",
    "qtc_fridericia_ms": "QTc Fridericia",
}


def window_rates(analysis: Analysis) -> tuple[Array, Array]:
    """The start and the rate of each window that has one."""
    found = rhythm.rate_by_window(
        analysis.beats, analysis.fs, RATE_WINDOW_S, quality=analysis.quality
    )
    known = np.isfinite(found[1])
    return found[0][known], found[1][known]


def hourly_table(analysis: Analysis) -> Markup:
    """With a clock, the hours are those of the clock."""
    beats, fs, quality, clock = analysis.beats, analysis.fs, analysis.quality, analysis.clock
    seconds, first = analysis.length / fs, _HOUR_S - _drawing.since_midnight(clock) % _HOUR_S
    edges = np.array([0, *np.arange(first, seconds - 1, _HOUR_S), seconds])
    found = tally(beats, analysis.labels, analysis.events, quality, edges)
    starts, rates = window_rates(analysis)
    by_hour = np.split(rates, starts.searchsorted(edges[1:-1]))
    intervals = rhythm.rr_intervals(beats, fs, quality=quality)
    lengths = np.split(intervals, (beats[1:] / fs).searchsorted(edges[1:-1]))
    rows = []
    for hour, (own_rates, own_lengths) in enumerate(zip(by_hour, lengths, strict=True)):
        known = own_lengths[np.isfinite(own_lengths)]
        low, high = (own_rates.min(), own_rates.max()) if len(own_rates) else (math.nan, math.nan)
        hrv = analysis.intervals.between(edges[hour], edges[hour + 1]).measures()
        rows.append(
            [
                _drawing.time_text(edges[hour], clock, 0) if hour or clock else "0:00:00",
                share(found["usable"][hour]),
                number(found["trusted_beats"][hour]),
                *map(number, (low, 60 / known.mean() if len(known) else math.nan, high)),
                *(number(found[name][hour]) for name in ("s_beats", "v_beats", "pauses")),
                share(found["af_share"][hour]),
                *(number(hrv[name]) for name in ("sdnn_ms", "rmssd_ms")),
            ]
        )
    head = [_time_heading(analysis), "Usable", "Trusted beats", "Lowest bpm", "Mean bpm"]
    head += ["Highest bpm", "S", "V", "Pauses", "AF", "SDNN (ms)", "RMSSD (ms)"]
    return table(head, rows)


def event_tables(analysis: Analysis) -> list[Markup]:
    """Each kind in all, and then the longest events in the order of time."""
    totals, listed = [], []
    kinds = [(label, spans_of(analysis.events, label)) for label in _drawing.GRAVEST_FIRST]
    for label, spans in kinds:
        if len(spans):
            name, lengths = _drawing.event_words(label).capitalize(), np.diff(spans)[:, 0]
            times = map(_drawing.duration_text, (lengths.max(), lengths.sum()))
            totals.append([name, f"{len(spans):,}", *times])
            longest = spans[np.argsort(-lengths)[:_MOST_LISTED]].tolist()
            listed += [(start, end, name) for start, end in longest]
    rows = [
        [name, _drawing.time_text(start, analysis.clock, 1), _drawing.duration_text(end - start)]
        for start, end, name in sorted(listed)
    ]
    parts = [table(["Event", _time_heading(analysis), "Lasts"], rows)]
    if len(rows) > len(totals):
        parts.insert(0, table(["Kind", "Count", "Longest", "In all"], totals))
    if len(rows) < len(analysis.events):
        words = f"These are the {_MOST_LISTED} longest of each kind; --write events lists them all."
        parts.append(tag("p", words, class_="quiet"))
    return parts


def wave_table(analysis: Analysis, columns: list[int]) -> list[Markup]:
    """From up to half an hour of the record, in stretches that are spread evenly over it."""
    fs, scale = analysis.fs, analysis.recipe.time_scale
    if not _drawing.can_delineate(fs / scale):
        return [tag("p", f"Waves are not measured at a sampling rate of {fs:g} Hz.")]
    from ecgfast.waves import delineate, features

    beats, size = analysis.beats, round(_WAVE_STRETCH_S * fs / scale)
    normal = (analysis.labels == "N") & trusted_beats(beats, analysis.quality)
    # The QT correction needs an interval from a normal beat too.
    normal[1:] &= normal[:-1].copy()
    episodes = spans_of(analysis.events, "atrial-fibrillation").ravel()
    has_no_p = episodes.searchsorted(beats / fs) % 2 == 1
    stretches = np.unique(beats[normal] // size)
    if not len(stretches):
        return [tag("p", "There are no trusted normal beats to measure.")]
    spread = np.linspace(0, len(stretches) - 1, min(len(stretches), _MOST_WAVE_STRETCHES))
    values: dict[str, list[Array]] = {name: [] for name in _WAVE_COLUMNS}
    for first in (size * stretches[spread.round().astype(int)]).tolist():
        start, stop = max(first - size // 10, 0), min(first + size + size // 10, analysis.length)
        near, signal = (
            slice(*beats.searchsorted([start, stop])),
            analysis.read(start, stop)[:, columns],
        )
        own = beats[near] - start
        points = delineate(signal, fs, own, axis=0, time_scale=scale)
        found = features(signal, fs, points, beats=own, axis=0, time_scale=scale)
        by_lead = {name: found[name].reshape(-1, len(columns)) for name in values}
        by_lead["pr_ms"] = np.where(has_no_p[near, None], np.nan, by_lead["pr_ms"])
        # A beat is trusted if any lead is clear, but its waves are measured in each lead.
        qualities = (rhythm.signal_quality(x, fs, own, time_scale=scale) for x in signal.T)
        clear = np.column_stack([trusted_beats(own, quality) for quality in qualities])
        counts = normal[near] & (beats[near] // size == first // size)
        for name, kept in values.items():
            kept.append(np.where(clear, by_lead[name], np.nan)[counts])
    measured = [np.concatenate(kept) for kept in values.values()]
    rows = [
        [analysis.leads[column] or "ECG", *(_quartiles(each[:, place]) for each in measured)]
        for place, column in enumerate(columns)
    ]
    words = (
        f"The median and the quartiles in ms, of {counted(len(measured[0]), 'trusted normal beat')}"
        f"{' from all through the record' * (len(spread) < len(stretches))}. A dash means that "
        "that interval could be measured in fewer than half of them."
    )
    return [tag("p", words, class_="quiet"), table(["Lead", *_WAVE_COLUMNS.values()], rows)]


def _quartiles(values: Array) -> str:
    known = values[np.isfinite(values)]
    if not len(known) or len(known) < len(values) / 2:
        return UNKNOWN
    low, middle, high = np.percentile(known, [25, 50, 75])
    return f"{middle:.0f} ({low:.0f} to {high:.0f})"


def _time_heading(analysis: Analysis) -> str:
    return "Elapsed time" if analysis.clock is None else "Time of day"
