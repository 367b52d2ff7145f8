"""The page's words and figures, as HTML."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

import numpy as np

from ecgfast._base import _drawing
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._measures import Measures
from ecgfast.metrics import BeatScore


def title(name: str, facts: str = "") -> str:
    return f'<h1><b title="{escape(name)}">{escape(name)}</b> <span>{escape(facts)}</span></h1>'


def record_title(findings: Findings) -> str:
    record = findings.recording
    duration = _drawing.clock(round(record.length / record.fs))
    return title(record.name, f"{findings.lead} · {findings.unit} · {record.fs:g} Hz · {duration}")


def alerts(messages: Iterable[str], kind: str = "error") -> str:
    role = "note" if kind == "note" else "alert"
    return "".join(
        f'<p class="alert {kind}" role="{role}">{_sendable(m)}</p>' for m in messages if m
    )


def rate(bpm: float, words: str, events: Iterable[str] = ()) -> str:
    kind = words if words in ("bradycardia", "tachycardia") else ""
    badges = f'<span class="badge {kind}">{escape(words)}</span>' * bool(words)
    badges += "".join(f'<span class="badge event">{escape(event)}</span>' for event in events)
    return f'<p class="rate"><b>{_number(bpm)}</b> bpm {badges}</p>'


def cards(findings: Findings, measures: Measures) -> list[str]:
    """The rate, the intervals, the noise, and the true error and the score if known."""
    fs, unit = findings.recording.fs, findings.unit
    where = "–".join(_drawing.clock(round(end / fs)) for end in (measures.start, measures.stop))
    intervals = {
        name: [_number(measures.intervals.get(name, math.nan), 0, "ms")]
        for name in ("PR", "QRS", "QT", "QTc")
    }
    return [
        _rate_card(findings, measures, where),
        _card("Intervals", where, _table(intervals)),
        _card("Noise estimates", where, _noise_table(measures, unit)),
        _card("True error", where, _error_table(measures, unit)) if findings.truth else "",
        _score_card(findings.beats.score) if findings.beats and findings.beats.score else "",
    ]


def variability(values: dict[str, float], shown: Iterable[str], why_unknown: str) -> str:
    if why_unknown:
        return f'<p class="measures"><b>No HRV: {escape(why_unknown)}.</b></p>'
    pairs = [(_drawing.HRV_NAMES[key][0], _drawing.hrv_text(values, key)) for key in shown]
    pairs.append(("Intervals used", f"{100 * values['used']:.0f} %"))
    spans = "".join(f"<span>{name} <b>{text}</b></span> " for name, text in pairs)
    return f'<p class="measures">{spans}</p>'


def readout(words: str, refused: bool, selected: bool) -> str:
    kind = "refused" if refused else "selected" * selected
    return f'<p class="readout {kind}">{_sendable(words)}</p>'


def saved(count: int, file: Path | None) -> str:
    words = f"{count:,} correction{'s' * (count != 1)} saved"
    return f'<p class="saved" title="{_sendable(str(file))}">{words}</p>' * bool(count)


def key(title: str, entries: Iterable[tuple[str, str, str]] = (), hint: str = "") -> str:
    """A chart's title, and its legend from (symbol, colour, meaning)."""
    items = "".join(f'<span><i style="color:{c}">{s}</i> {words}</span>' for s, c, words in entries)
    return f'<p class="key"><b>{title}</b><em>{escape(hint)}</em>{items}</p>'


def downloads(token: str, findings: Findings) -> str:
    links = [
        ("signal", "Cleaned signal (CSV)", findings.cleaned),
        ("beats", "Beats (CSV)", findings.beats),
        ("wfdb", "Both (WFDB)", findings.cleaned and findings.beats),
    ]
    return "".join(
        f'<a class="download" download href="/download/{token}/{kind}">↓ {words}</a>'
        for kind, words, ready in links
        if ready
    )


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def _sendable(text: str) -> str:
    """A file's name may hold bytes that are not text."""
    return escape(text.encode(errors="replace").decode())


def _rate_card(findings: Findings, measures: Measures, where: str) -> str:
    if (beats := findings.beats) is None:
        return _card("Heart rate", "", rate(math.nan, "no rate"))
    summary, kinds = beats.analysis.rates, beats.stretches()
    seconds = findings.recording.length / findings.recording.fs
    events = []
    for kind in _drawing.EVENTS:
        if count := len(kinds[kind]):
            share = 100 * float(np.diff(kinds[kind]).sum()) / seconds
            lasting = kind == "atrial-fibrillation" and share >= 1
            amount = f"{share:.0f} %" if lasting else f"×{count:,}"
            events.append(f"{_drawing.event_words(kind)} {amount}")
    rows = {
        where: [f"{_number(measures.bpm)} bpm"],
        f"{len(beats.samples):,} beats": [f"{100 * summary.usable:.0f} % usable"],
    }
    if (beats.labels != "").any():
        counts = (f"{np.count_nonzero(beats.labels == k):,} {k}" for k in "SVQ")
        rows["Labelled"] = [", ".join(counts)]
    headline = rate(summary.mean_bpm, _drawing.rate_words(summary.mean_bpm) or "no rate", events)
    return _card("Heart rate", "whole record", headline + _table(rows))


def _score_card(score: BeatScore) -> str:
    rows = {
        "Sensitivity": [_drawing.percent(score.sensitivity)],
        "Predictivity": [_drawing.percent(score.positive_predictivity)],
        "F1": [_drawing.percent(score.f1)],
        "Missed, false": [f"{score.fn:,}, {score.fp:,}"],
    }
    return _card("Beat score", "whole record", _table(rows))


def _noise_table(measures: Measures, unit: str) -> str:
    noise = measures.noise
    levels = (noise.wander, noise.mains, noise.high_frequency) if noise else (math.nan,) * 3
    mains = f"Hum, {noise.mains_hz:g} Hz" if noise and noise.mains_hz else "Hum"
    cells = (
        [_number(1000 * x, 0, "µV") if unit == "mV" else _number(x, None, unit)] for x in levels
    )
    return _table(dict(zip(("Wander", mains, "High frequency"), cells, strict=True)))


def _error_table(measures: Measures, unit: str) -> str:
    rows = {"": ["noisy", "cleaned"]}
    for name, suffix, decimals in (("SNR", "dB", 1), ("PRD", "%", 1), ("MSE", f"{unit}²", None)):
        values = measures.errors.get(name, (math.nan, math.nan))
        rows[f"{name}, {suffix}"] = [_number(value, decimals) for value in values]
    return _table(rows)


def _card(heading: str, scope: str, body: str) -> str:
    return f'<section aria-label="{heading}"><h2>{heading}<span>{scope}</span></h2>{body}</section>'


def _table(rows: Mapping[str, list[str]]) -> str:
    lines = (
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for name, cells in rows.items()
    )
    return f"<table>{''.join(lines)}</table>"


def _number(value: float, decimals: int | None = 0, unit: str = "") -> str:
    """With no `decimals`, two significant digits."""
    if not math.isfinite(value):
        return "–"
    text = f"{float(f'{value:.2g}'):g}" if decimals is None else f"{value:,.{decimals}f}"
    return f"{text} {unit}".strip()
