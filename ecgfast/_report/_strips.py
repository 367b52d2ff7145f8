"""Which moments of a record a report shows, and their strips on ECG paper."""

import math
from typing import NamedTuple

import numpy as np

from ecgfast._base import _drawing
from ecgfast._base._arrays import Array
from ecgfast._base._paper import LARGE_SQUARE_MM, MM_PER_SECOND, Scale, bounds, standard_columns
from ecgfast._job._analysis import Analysis
from ecgfast._report import _svg
from ecgfast._report._html import Markup, tag
from ecgfast.rhythm._tally import spans_of, trusted_beats

_EXAMPLES = 3  # of each kind
_POINTS_A_MM = 10
_TALLEST_LEAD_MM = 45


class Example(NamedTuple):
    """`start` and `end` are what it is about, in seconds; the strip shows what is around them."""

    title: str
    start: float
    end: float
    colour: str | None = None


def shown_leads(analysis: Analysis) -> list[int]:
    """The first two; of the standard twelve, II and V1, which show the P waves best."""
    twelve = standard_columns(analysis.leads)
    return [twelve[1], twelve[6]] if twelve else list(range(min(len(analysis.leads), 2)))


def usual_example(analysis: Analysis) -> Example:
    """The middle of the longest trusted stretch, or of a record that has none."""
    edges = np.concatenate([[0], analysis.quality.untrusted.ravel(), [analysis.length]])
    stretches = edges.reshape(-1, 2) / analysis.fs
    if analysis.quality.usable <= 0:
        middle = analysis.length / analysis.fs / 2
        return Example("The middle of the record, which is not trusted", middle, middle)
    middle = float(stretches[np.argmax(np.diff(stretches))].mean())
    return Example("A trusted stretch", middle, middle)


def event_examples(analysis: Analysis) -> list[Example]:
    """The longest of each kind, the gravest kinds first."""
    examples = []
    for label in _drawing.GRAVEST_FIRST:
        spans, name = spans_of(analysis.events, label), _drawing.event_words(label).capitalize()
        longest = np.sort(np.argsort(-np.diff(spans)[:, 0], kind="stable")[:_EXAMPLES])
        for start, end in spans[longest].tolist():
            title = f"{name}, {_drawing.duration_text(end - start)}"
            examples.append(Example(title, start, end, _drawing.EVENTS[label]))
    return examples


def beat_examples(analysis: Analysis) -> list[Example]:
    """Trusted beats of each kind but the normal, spread evenly among those of that kind."""
    trusted, examples = trusted_beats(analysis.beats, analysis.quality), []
    for label in "VSQ":
        times = analysis.beats[trusted & (analysis.labels == label)] / analysis.fs
        wanted = min(len(times), 1 if label == "Q" else _EXAMPLES)
        shown = -math.inf
        for place in ((np.arange(wanted) + 0.5) * len(times) / max(wanted, 1)).astype(int).tolist():
            if (time := float(times[place])) - shown > _seconds(analysis) / 2:
                name = _drawing.LABEL_NAMES[label].capitalize()
                examples.append(Example(f"{name} beat {place + 1:,} of {len(times):,}", time, time))
                shown = time
    return examples


def strip(analysis: Analysis, example: Example) -> Markup:
    fs, seconds, speed = analysis.fs, _seconds(analysis), _speed(analysis)
    # An event that does not fit is shown from its onset.
    before = max((seconds - (example.end - example.start)) / 2, seconds / 5)
    size = max(round(seconds * fs), 2)
    start = max(min(round((example.start - before) * fs), analysis.length - size), 0)
    stop = min(start + size, analysis.length)
    signal, across = analysis.cleaned(start, stop), np.arange(stop - start) / fs * speed
    parts, gains, top = [], [], LARGE_SQUARE_MM
    for column in shown_leads(analysis):
        trace = signal[:, column].astype(np.float64)
        scale = Scale.fitting([trace], analysis.units[column])
        while np.ptp(bounds(trace)) * scale.gain > _TALLEST_LEAD_MM:
            scale = scale._replace(gain=scale.gain / 2)
        low, high = (bound / scale.square for bound in bounds(trace))
        zero = top + LARGE_SQUARE_MM * math.ceil(high + 0.2)
        x, y = _drawing.thin(across, zero - scale.gain * trace, _POINTS_A_MM * _svg.PAGE_MM)
        parts.append(_svg.line(x, y, _drawing.CLEANED, 0.25))
        parts.append(_svg.text(1, top + 3, analysis.leads[column][:40], "start", class_="lead"))
        gains.append(f"{scale.gain:g} mm/{scale.unit}")
        top = max(zero - LARGE_SQUARE_MM * math.floor(low - 0.2), top + 3 * LARGE_SQUARE_MM)
    marks = _marks(analysis, example, (start, stop), top)
    drawn = [*_svg.paper(_svg.PAGE_MM, top), *marks, *parts]
    when = _drawing.time_text(start / fs, analysis.clock, 1)
    facts = f"From {when} · {speed:g} mm/s, {' and '.join(dict.fromkeys(gains))}"
    caption = tag("figcaption", tag("b", example.title), tag("span", facts))
    return tag("figure", caption, _svg.picture(_svg.PAGE_MM, top, example.title, drawn))


def _marks(
    analysis: Analysis, example: Example, span: tuple[int, int], height: int
) -> list[Markup]:
    """Shade over what is not trusted, a bar over the event, and a letter over each beat."""

    def mm(samples: Array) -> Array:
        across: Array = (samples.clip(*span) - span[0]) / analysis.fs * _speed(analysis)
        return across

    def box(edges: Array, **style: object) -> Markup:
        return tag("rect", x=float(edges[0]), width=float(edges[1] - edges[0]), **style)

    untrusted, grey = mm(analysis.quality.untrusted), _drawing.STRETCHES["untrusted"]
    shaded = untrusted[untrusted[:, 0] < untrusted[:, 1]]
    marks = [box(edges, height=height, fill=grey, opacity=0.25) for edges in shaded]
    if example.colour:
        event = mm(np.array([example.start, example.end]) * analysis.fs)
        marks.append(box(event, height=0.8, fill=example.colour))
    shown = slice(*analysis.beats.searchsorted(span))
    for at, label in zip(mm(analysis.beats[shown]).tolist(), analysis.labels[shown], strict=True):
        style = f"fill:{_drawing.LABELS[label]}" + ";font-weight:bold" * (label != "N")
        marks.append(_svg.text(at, 4, label, class_="beat", style=style))
    return marks


def _speed(analysis: Analysis) -> float:
    """In mm/s. A faster heart than a person's gets faster paper."""
    return MM_PER_SECOND * max(round(analysis.recipe.time_scale), 1)


def _seconds(analysis: Analysis) -> float:
    return _svg.PAGE_MM / _speed(analysis)
