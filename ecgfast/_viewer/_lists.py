"""What a reviewer should look at: events, doubtful beats and the like, each as a list in time."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ecgfast import rhythm
from ecgfast._base._arrays import Array
from ecgfast._base._drawing import LABEL_NAMES, event_words
from ecgfast._job._edits._apply import STRETCH_ACTIONS, Correction
from ecgfast._viewer._beats import Beats
from ecgfast.rhythm._tally import trusted_beats

# By name: the list's title, and what one of its items is called.
LISTS = {
    "errors": ("Beat errors", "error"),
    "events": ("Events", "event"),
    "doubtful": ("Doubtful beats", "doubt"),
    "ectopic": ("Ectopic beats", "beat"),
    "untrusted": ("Untrusted stretches", "stretch"),
    "corrections": ("Your corrections", "correction"),
}

_SURE = 0.8  # the detector's probability that a beat is one
_NEIGHBOURS = 5  # on each side, that tell what is usual here
# In usual intervals, for a regular rhythm and for atrial fibrillation.
_LONG = 1.5, 2.2  # one interval, that may hide a missed beat
_SHORT = 1.3, 0.9  # the two around a beat, that may be one
_DONE = {
    "add": "added beat",
    "delete": "deleted beat",
    "move": "moved beat",
    "label": "labelled ",
    "usable": "marked usable",
    "unusable": "marked unusable",
}


class Items(NamedTuple):
    """In seconds, in order. A beat ends where it starts."""

    starts: Array
    ends: Array
    kinds: Array


def review_lists(beats: Beats) -> dict[str, Items]:
    analysis, fs = beats.analysis, beats.analysis.fs
    events: list[rhythm.Event | rhythm.Episode] = [*beats.events, *analysis.rates.episodes]
    untrusted = analysis.quality.untrusted / fs
    corrections = analysis.edits.corrections if analysis.edits else ()
    lists = {
        "events": _stretches((e.start, e.end, event_words(e.label)) for e in events),
        "doubtful": _points(_doubtful(beats), fs),
        "ectopic": _points({LABEL_NAMES[k]: beats.samples[beats.labels == k] for k in "SV"}, fs),
        "untrusted": Items(untrusted[:, 0], untrusted[:, 1], np.full(len(untrusted), "untrusted")),
        "corrections": _stretches(_correction(each, fs) for each in corrections),
    }
    if beats.score:
        errors = {"missed beat": beats.score.missed, "false beat": beats.score.false}
        lists = {"errors": _points(errors, fs), **lists}
    return lists


def _doubtful(beats: Beats) -> dict[str, Array]:
    """The samples of beats that count in the results, are odd, and have not been reviewed."""
    analysis, samples, labels = beats.analysis, beats.samples, beats.labels
    if len(samples) < 3:
        return {}
    rr = np.diff(samples) / analysis.fs
    trusted = rhythm.rr_intervals(samples, analysis.fs, quality=analysis.quality)
    usual = np.pad(np.median(_around(rr), axis=1), (1, 0), "edge")
    before, after = np.append(np.nan, trusted), np.append(trusted, np.nan)
    spans = [(e.start, e.end) for e in beats.events if e.label == "atrial-fibrillation"]
    irregular = np.ravel(spans).searchsorted(samples / analysis.fs, "right") % 2
    ectopic = np.isin(labels, ["S", "V"])
    # A pause is expected after an ectopic beat, up to the time of the second beat that was due.
    long = before > usual * np.maximum(np.take(_LONG, irregular), 2 * np.roll(ectopic, 1))
    # Ectopic beats in a run are close together too.
    in_run = np.roll(ectopic, 1) | np.roll(ectopic, -1)
    extra = (before + after < usual * np.take(_SHORT, irregular)) & ~in_run
    unknown = (labels == "Q") & np.isfinite(before + after)
    unknown &= _around(labels == "Q").mean(axis=1) < 0.5  # or the rhythm is a paced one
    judged = (analysis.uncorrected or analysis).judged
    unsure = np.isin(samples, judged.beats[judged.confidence < _SURE])
    unsure &= trusted_beats(samples, analysis.quality) & ~long & ~extra
    open_ = np.ones(len(samples), bool)
    if analysis.edits:
        open_[analysis.edits.reviewed(samples)] = False
    return {
        "a beat missed before?": samples[open_ & long],
        "an extra beat?": samples[open_ & extra],
        "hardly like a beat": samples[open_ & unsure],
        "of unknown kind": samples[open_ & unknown & ~long & ~extra & ~unsure],
    }


def _around(x: Array) -> Array:
    padded = np.pad(x, _NEIGHBOURS, "reflect")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)


def _correction(correction: Correction, fs: float) -> tuple[float, float, str]:
    action, sample, to, _, label = correction
    start = to if action == "move" else sample
    return start / fs, (to if action in STRETCH_ACTIONS else start) / fs, _DONE[action] + label


def _stretches(rows: Iterable[tuple[float, float, str]]) -> Items:
    columns = list(zip(*sorted(rows), strict=True)) or [(), (), ()]
    return Items(*map(np.array, columns))


def _points(samples: Mapping[str, Array], fs: float) -> Items:
    times = np.concatenate([np.empty(0), *samples.values()]) / fs
    kinds = np.repeat(np.array(list(samples), object), [len(each) for each in samples.values()])
    order = times.argsort(kind="stable")
    return Items(times[order], times[order], kinds[order])
