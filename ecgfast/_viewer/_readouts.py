"""The page's words and figures, as HTML."""

import math
from collections.abc import Iterable, Mapping
from html import escape

from ecgfast import rhythm
from ecgfast._base import _drawing
from ecgfast._viewer._analyst import Findings
from ecgfast._viewer._measures import Measures


def title(name: str, facts: str = "") -> str:
    return f'<h1><b title="{escape(name)}">{escape(name)}</b> <span>{escape(facts)}</span></h1>'


def record_title(analysis: Findings) -> str:
    record = analysis.recording
    duration = _drawing.clock(round(record.length / record.fs))
    return title(record.name, f"{analysis.lead} · {analysis.unit} · {record.fs:g} Hz · {duration}")


def alerts(messages: Iterable[str], kind: str = "error") -> str:
    sendable = (m.encode(errors="replace").decode() for m in messages if m)
    return "".join(f'<p class="alert {kind}" role="alert">{escape(m)}</p>' for m in sendable)


def rate(bpm: float, label: str) -> str:
    colour = label if label in ("normal", "bradycardia", "tachycardia") else "other"
    badge = f'<span class="badge {colour}">{escape(label)}</span>'
    return f'<p class="rate"><b>{_number(bpm)}</b> bpm {badge}</p>'


def cards(analysis: Findings, measures: Measures) -> str:
    fs = analysis.recording.fs
    where = "–".join(_drawing.clock(round(end / fs)) for end in (measures.start, measures.stop))
    intervals = {
        name: measures.intervals.get(name, math.nan) for name in ("PR", "QRS", "QT", "QTc")
    }
    shown = [
        _rate_card(analysis, measures, where),
        _card("Intervals", where, _table({k: [_number(v, 0, "ms")] for k, v in intervals.items()})),
        _card("Noise estimates", where, _noise_table(measures, analysis.unit)),
    ]
    if analysis.truth:
        shown.append(_card("True error", where, _error_table(measures, analysis.unit)))
    if analysis.beats and (score := analysis.beats.score):
        rows = {
            "Sensitivity": [_drawing.percent(score.sensitivity)],
            "Predictivity": [_drawing.percent(score.positive_predictivity)],
            "F1": [_drawing.percent(score.f1)],
            "Missed, false": [f"{score.fn:,}, {score.fp:,}"],
        }
        shown.append(_card("Beat score", "whole record", _table(rows)))
    return f'<div class="cards">{"".join(shown)}</div>'


def key(title: str, entries: Iterable[tuple[str, str, str]] = (), hint: str = "") -> str:
    """A chart's title, and its legend from (symbol, colour, meaning)."""
    items = "".join(f'<span><i style="color:{c}">{s}</i> {words}</span>' for s, c, words in entries)
    return f'<p class="key"><b>{title}</b><em>{hint}</em>{items}</p>'


def downloads(token: str, analysis: Findings) -> str:
    links = [
        ("signal", "Cleaned signal (CSV)", analysis.cleaned),
        ("beats", "Beats (CSV)", analysis.beats),
        ("wfdb", "Both (WFDB)", analysis.cleaned and analysis.beats),
    ]
    return "".join(
        f'<a class="download" download href="/download/{token}/{kind}">↓ {words}</a>'
        for kind, words, ready in links
        if ready
    )


def code(text: str) -> str:
    return f"<code>{escape(text)}</code>"


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def _rate_card(analysis: Findings, measures: Measures, where: str) -> str:
    if analysis.beats is None:
        return _card("Heart rate", "", rate(math.nan, "no rate"))
    summary = analysis.beats.summary
    rows = {
        where: [f"{_number(measures.bpm)}, {rhythm.label(measures.bpm)}".removesuffix(", ")],
        f"{len(analysis.beats.samples):,} beats": [f"{100 * summary.usable:.0f} % usable"],
    }
    headline = rate(summary.mean_bpm, summary.label or "no rate")
    return _card("Heart rate", "whole record", headline + _table(rows))


def _noise_table(measures: Measures, unit: str) -> str:
    noise = measures.noise
    levels = (noise.wander, noise.mains, noise.high_frequency) if noise else (math.nan,) * 3
    mains = f"Mains, {noise.mains_hz:.0f} Hz" if noise and noise.mains_hz else "Mains"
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
