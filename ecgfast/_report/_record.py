"""One record's report."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ecgfast._base import _drawing
from ecgfast._job._analysis import Analysis
from ecgfast._native import VERSION
from ecgfast._report import _charts, _figures, _strips
from ecgfast._report._concerns import GRAVE, concerns
from ecgfast._report._html import (
    CLOSING,
    UNKNOWN,
    Markup,
    counted,
    number,
    opening,
    share,
    table,
    tag,
)


def record_page(
    analysis: Analysis, name: str, row: Mapping[str, Any], notes: Sequence[str]
) -> bytes:
    """`row` is the record's row of the summary, and `notes` what the reader should know of it."""
    sections = {
        "Rate and trust": [
            _charts.rate_chart(analysis),
            _strips.strip(analysis, _strips.usual_example(analysis)),
            _quiet(
                "Strips show the cleaned signal, at the stated scale when printed at 100 %. Grey "
                "marks a stretch that is not trusted: its beats count towards no rate or HRV."
            ),
        ],
        "Hour by hour": [_figures.hourly_table(analysis)],
        "Events": _events(analysis),
        "Ectopic beats": _ectopic_beats(analysis),
        "Heart-rate variability": _variability(analysis),
        "Intervals": _figures.wave_table(analysis, _strips.shown_leads(analysis)),
        "Settings": [table([], _settings(analysis).items(), "settings")],
    }
    parts = [
        tag("h1", name),
        _quiet(_described(analysis)),
        _needs(row, notes),
        _summary(analysis, row),
    ]
    parts += [tag("section", tag("h2", title), *content) for title, content in sections.items()]
    return f"{opening(f'{name}: ECG report')}{tag('main', *parts)}{CLOSING}".encode()


def _described(analysis: Analysis) -> str:
    clock, leads = analysis.clock, ", ".join(filter(None, analysis.leads))
    parts = [
        f"{_drawing.duration_text(analysis.length / analysis.fs)} at {analysis.fs:g} Hz",
        leads,
    ]
    if clock is None:
        since = _drawing.clock(analysis.offset / analysis.fs)
        parts.append(
            f"times are elapsed from {f'{since} into the file' if analysis.offset else 'the start'}"
        )
    else:
        day = f"{clock.date().isoformat()} " if isinstance(clock, datetime.datetime) else ""
        parts.append(f"from {day}{clock:%H:%M:%S} by the recorder's clock")
    return " · ".join(filter(None, parts))


def _needs(row: Mapping[str, Any], notes: Sequence[str]) -> Markup:
    found = concerns({**row, "status": "ok"})
    items = [
        tag("li", _sentence(c.words), class_="grave" if c.grade >= GRAVE else None) for c in found
    ]
    items += [tag("li", f"Note: {note}") for note in notes]
    if not items:
        return Markup()
    return tag("div", tag("p", tag("b", "Needs a look")), tag("ul", *items), class_="look")


def _summary(analysis: Analysis, row: Mapping[str, Any]) -> Markup:
    bpm, rates, pause = row["mean_bpm"], _figures.window_rates(analysis)[1], row["longest_pause_s"]
    extremes = f"{rates.min():.0f} to {rates.max():.0f} bpm" if len(rates) else UNKNOWN
    return _cards(
        [
            ("Mean rate", number(bpm, 0, "bpm"), _drawing.rate_words(bpm)),
            ("Range of rates", extremes, f"over {_figures.RATE_WINDOW_S:g} s at a time"),
            ("Usable signal", share(analysis.rates.usable), ""),
            ("Beats", number(row["beats"]), "trusted or not"),
            ("Supraventricular beats", number(row["s_beats"]), ""),
            ("Ventricular beats", number(row["v_beats"]), ""),
            ("Atrial fibrillation", share(row["af_share"]), ""),
            ("Longest pause", "none" if pause == 0 else number(pause, 1, "s"), ""),
        ]
    )


def _events(analysis: Analysis) -> list[Markup]:
    if not analysis.events:
        words = (
            "No atrial fibrillation, ventricular tachycardia or fibrillation, or pause was found "
            "in the usable signal."
        )
        return [tag("p", words if analysis.rates.usable > 0 else "There is no usable signal.")]
    examples = _strips.event_examples(analysis)
    return [*_figures.event_tables(analysis), *(_strips.strip(analysis, e) for e in examples)]


def _ectopic_beats(analysis: Analysis) -> list[Markup]:
    examples = _strips.beat_examples(analysis)
    if not examples:
        words = "None was found in the usable signal."
        return [tag("p", words if analysis.rates.usable > 0 else "There is no usable signal.")]
    key = "; ".join(f"{label}, {name}" for label, name in _drawing.LABEL_NAMES.items())
    return [_quiet(f"The letters are: {key}."), *(_strips.strip(analysis, e) for e in examples)]


def _variability(analysis: Analysis) -> list[Markup]:
    values, intervals = analysis.hrv, analysis.intervals
    charts = _charts.hrv_charts(intervals, analysis.clock) if len(intervals.is_nn) else []
    if why := intervals.why_unknown():
        return [tag("p", f"It cannot be measured: {why}."), *charts]
    words = (
        f"From {counted(int(values['intervals']), 'interval')} between trusted normal beats (NN), "
        f"which are {share(values['used'])} of all and cover {share(values['coverage'])} of the "
        "time. A dash means that there is too little for that measure."
    )
    names = _drawing.HRV_NAMES.items()
    cards = _cards((name, _drawing.hrv_text(values, key), "") for key, (name, _, _) in names)
    return [_quiet(words), cards, *charts]


def _settings(analysis: Analysis) -> dict[str, str]:
    recipe = analysis.recipe
    method = [recipe.method, *(f"{name}={value}" for name, value in recipe.settings.items())]
    settings = {
        "Source": analysis.path.name if analysis.path else analysis.name,
        "Leads": ", ".join(map("{} ({})".format, analysis.leads, analysis.units)),
        "Cleaning": ", ".join(method),
        "Noise reference": "" if recipe.reference is None else str(recipe.reference),
        "Detector": recipe.detector,
        "Time scale": f"{recipe.time_scale:g}",
        "Corrections by hand": (
            number(analysis.edits.count_before(analysis.length)) if analysis.edits else "none"
        ),
        "Made by": f"ecgfast {VERSION}",
    }
    return {name: value for name, value in settings.items() if value}


def _cards(cards: Iterable[tuple[str, str, str]]) -> Markup:
    parts = (
        tag("div", tag("dt", name), tag("dd", value, tag("small", remark)))
        for name, value, remark in cards
    )
    return tag("dl", *parts)


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def _quiet(words: str) -> Markup:
    return tag("p", words, class_="quiet")
