"""How often the beats are right, and whether the trust in them says so.

`measure` gives counts that can be added over folds of patients, and `report` prints them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.metrics import BeatScore, score_beats
from ecgfast.rhythm._quality import Judged, judge_pieces
from protocols import beats as protocol
from protocols import data, tachycardia

DATABASES = ("mitdb", "svdb", "nstdb", "cudb", "tele", "cinc2014")
PACED = ("102", "104", "107", "217")
BANDS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1)

Chosen = Callable[[str], bool]  # is given "database/record"


def judged(x: Array, fs: float) -> Judged:
    return judge_pieces(lambda start, stop: x[start:stop], len(x), fs, None)


def first_lead(record: protocol.Annotated) -> Array:
    return record.signal.reshape(len(record.signal), -1)[:, 0]


def beat_scores(name: str, chosen: Chosen) -> dict[str, Any]:
    """Of all beats and of the trusted, and by band of trust: windows, their trust, those right."""
    every, trusted, bands = BeatScore(), BeatScore(), np.zeros((3, len(BANDS) - 1))
    for record in (r for r in protocol.database(name) if chosen(f"{name}/{r.name}")):
        beats, quality, _ = judged(first_lead(record), record.fs)
        score, left_out = record.score(beats), np.vstack([record.unmarked, quality.untrusted])
        every += score
        trusted += score_beats(record.beats, beats, record.fs, exclude=left_out)
        right = np.histogram(np.append(score.missed, score.false), quality.edges)[0] == 0
        starts, stops = quality.edges[:-1, None], quality.edges[1:, None]
        marked = ~((starts < record.unmarked[:, 1]) & (stops > record.unmarked[:, 0])).any(axis=1)
        for row, amounts in zip(bands, (np.ones(len(right)), quality.score, right), strict=True):
            row += np.histogram(quality.score, BANDS, weights=amounts * marked * 1.0)[0]
    return {name: every, f"{name} trusted": trusted, f"{name} bands": bands}


def tachycardia_windows(chosen: Chosen) -> Array:
    """Of the windows in vfdb's ventricular tachycardia, and then of those whose waves repeat: how
    many, how many are trusted, and how many of those have the rate at which the waves repeat."""
    counts = np.zeros((2, 3))
    for path in (path for path in data.records("vfdb") if chosen(f"vfdb/{path.name}")):
        record = ecgfast.read(path)
        beats, quality, _ = judged(record.signal, record.fs)
        for first, last in tachycardia.episodes(path, ("(VT",)):
            for i in np.flatnonzero((quality.edges[:-1] >= first) & (quality.edges[1:] <= last)):
                start, stop = quality.edges[i : i + 2]
                periods = (tachycardia.period(x, record.fs) for x in record.signal[start:stop].T)
                period, likeness = max(periods, key=lambda found: found[1])
                own = beats[(beats >= start) & (beats < stop)]
                right = len(own) > 1 and abs(np.diff(own).mean() / period - 1) <= 0.1
                trusted = quality.trusted[i]
                counts += np.outer([1, likeness > 0.6], [1, trusted, trusted and right])
    return counts


def graded_strips(chosen: Chosen) -> dict[str, Array]:
    """By cinc2017's label: its strips, and those that are mostly usable."""
    folder, counts = data.folder() / "cinc2017", {f"cinc2017 {c}": np.zeros(2) for c in "NAO~"}
    for name, label in (line.split(",") for line in (folder / "REFERENCE.csv").read_text().split()):
        if chosen(f"cinc2017/{name}"):
            record = ecgfast.read(folder / name)
            counts[f"cinc2017 {label}"] += 1, judged(record.signal, record.fs).quality.usable >= 0.5
    return counts


def measure(chosen: Chosen = lambda record: True) -> dict[str, Any]:
    scores = {key: s for name in DATABASES for key, s in beat_scores(name, chosen).items()}
    scores["paced"] = [
        (record.name, judged(record.signal[:, 1], record.fs).quality.usable)
        for record in protocol.mitdb()
        if record.name in PACED and chosen(f"mitdb/{record.name}")
    ]
    ludb = [record for record in protocol.ludb() if chosen(f"ludb/{record.name}")]
    leads = [record.lead(number) for record in ludb for number in range(12)]
    scores["LUDB, each lead alone"] = protocol.total(leads, ecgfast.detect)
    scores["LUDB, twelve leads"] = protocol.total(ludb, ecgfast.detect)
    mitdb = [record for record in protocol.mitdb() if chosen(f"mitdb/{record.name}")]
    scores["mitdb, second lead"] = protocol.total([r.lead(1) for r in mitdb], ecgfast.detect)
    scores["mitdb, both leads"] = protocol.total(mitdb, ecgfast.detect)
    return scores | graded_strips(chosen) | {"vfdb": tachycardia_windows(chosen)}


def report(scores: dict[str, Any]) -> None:
    print("| Records | False | Missed | F1 | Trusted F1 | Beats kept |\n|---|--:|--:|--:|--:|--:|")
    for name, every in scores.items():
        if isinstance(every, BeatScore) and every.tp and not name.endswith("trusted"):
            cells = [name, f"{every.fp:,}", f"{every.fn:,}", f"{100 * every.f1:.2f}", "", ""]
            if trusted := scores.get(f"{name} trusted"):
                kept = (trusted.tp + trusted.fn) / (every.tp + every.fn)
                cells[4:] = f"{100 * trusted.f1:.2f}", f"{100 * kept:.1f}"
            print(f"| {' | '.join(cells)} |")
    print("\n| Score | Windows | Their mean score | Share that are right |\n|---|--:|--:|--:|")
    bands = sum(scores[f"{name} bands"] for name in DATABASES)
    for low, high, (count, trust, right) in zip(BANDS, BANDS[1:], bands.T, strict=False):
        print(f"| {low} to {high} | {count:,.0f} | {trust / count:.3f} | {right / count:.3f} |")
    print("\nPaced second leads, usable:", *(f"{n}: {u:.2f}" for n, u in sorted(scores["paced"])))
    for label in "NAO~":
        count, usable = scores[f"cinc2017 {label}"]
        print(f"cinc2017 {label}: {100 * usable / count:.1f} % of {count:.0f} strips mostly usable")
    for which, (count, trusted, right) in zip(("all", "periodic"), scores["vfdb"], strict=True):
        print(
            f"vfdb ventricular tachycardia, {which} {count:.0f} windows: "
            f"{100 * trusted / count:.1f} % trusted, {100 * right / count:.1f} % with their rate"
        )
