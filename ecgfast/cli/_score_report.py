"""The tables of `ecgfast score`, printed a row at a time."""

import csv
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from ecgfast._base._text import spreadsheet_text
from ecgfast.cli._scorer import Scorer
from ecgfast.metrics._beats import BeatScore
from ecgfast.metrics._events import RHYTHMS, EventScore
from ecgfast.metrics._waves import WaveScore

_TOTAL = "total"
_BEAT_HEAD = ("beats", "TP", "FP", "FN", "Se %", "+P %", "F1 %", "Acc %")
_BEAT_KEYS = ("beats", "tp", "fp", "fn", "se", "ppv", "f1", "accuracy")
_BOUNDS = {
    "p_on": "P on",
    "p_off": "P off",
    "qrs_on": "QRS on",
    "qrs_off": "QRS off",
    "t_off": "T off",
}


class _Table:
    _second_width = 6  # of the column that names a lead, a class or an event

    def __init__(self, names: Sequence[str], as_csv: bool) -> None:
        self._as_csv = as_csv
        self._name_width = max(map(len, ["record", *names]))

    def _row(self, labels: Sequence[str], figures: Sequence[str], width: int) -> None:
        if self._as_csv:
            cells = [*map(spreadsheet_text, labels), *figures]
            csv.writer(sys.stdout, lineterminator="\n").writerow(cells)
            return
        widths = self._name_width, self._second_width
        left = [label.ljust(size) for label, size in zip(labels, widths, strict=False)]
        print(*left, *((figure or "-").rjust(width) for figure in figures), flush=True)


class BeatReport(_Table):
    def __init__(self, names: Sequence[str], as_csv: bool) -> None:
        super().__init__(names, as_csv)
        self._scores: list[BeatScore] = []
        self._row(["record"], _BEAT_KEYS if as_csv else _BEAT_HEAD, 8)

    def add(self, name: str, scorer: Scorer, path: Path) -> None:
        self._scores.append(scorer.beats(name, path))
        self._row([name], _beat_figures(self._scores[-1]), 8)

    def finish(self) -> None:
        if self._scores:
            self._row([_TOTAL], _beat_figures(sum(self._scores, BeatScore())), 8)


class LabelReport(_Table):
    def __init__(self, names: Sequence[str], as_csv: bool) -> None:
        super().__init__(names, as_csv)
        self._totals: dict[str, BeatScore] = {}
        self._row(["record", "label"], _BEAT_KEYS[:-1] if as_csv else _BEAT_HEAD[:-1], 8)

    def add(self, name: str, scorer: Scorer, path: Path) -> None:
        for label, score in scorer.labels(name, path).items():
            self._totals[label] = self._totals.get(label, BeatScore()) + score
            self._row([name, label], _beat_figures(score)[:-1], 8)

    def finish(self) -> None:
        for label, score in self._totals.items():
            self._row([_TOTAL, label], _beat_figures(score)[:-1], 8)


class EventReport(_Table):
    _second_width = max(map(len, RHYTHMS))

    def __init__(self, names: Sequence[str], as_csv: bool) -> None:
        super().__init__(names, as_csv)
        self._totals: dict[str, EventScore] = {}
        head = ["true s", "found s", "Se %", "Sp %", "+P %", "episodes", "missed", "false"]
        if as_csv:
            head = ["true_s", "found_s", "se", "sp", "ppv", *head[-3:]]
        self._row(["record", "event"], head, 8)

    def add(self, name: str, scorer: Scorer, path: Path) -> None:
        for label, score in scorer.events(name, path).items():
            self._totals[label] = self._totals.get(label, EventScore()) + score
            if self._as_csv or score.episodes or score.fp:
                self._print(name, label, score)

    def finish(self) -> None:
        for label, score in self._totals.items():
            self._print(_TOTAL, label, score)

    def _print(self, name: str, label: str, score: EventScore) -> None:
        seconds = [f"{score.tp + wrong:.1f}" for wrong in (score.fn, score.fp)]
        ratios = _percent(score.sensitivity, score.specificity, score.positive_predictivity)
        counts = map(str, (score.episodes, score.missed, score.false))
        self._row([name, label], [*seconds, *ratios, *counts], 8)


class WaveReport(_Table):
    def __init__(self, names: Sequence[str], as_csv: bool) -> None:
        super().__init__(names, as_csv)
        self._by_lead: dict[str, list[dict[str, WaveScore]]] = {}
        self._records = 0
        head = list(_BOUNDS.values())
        if as_csv:
            head = [f"{point}_{part}" for point in _BOUNDS for part in ("f1", "mean_ms", "sd_ms")]
        else:
            print("F1 in %, then the error's mean ± SD in ms")
        self._row(["record", "lead"], head, 17)

    def add(self, name: str, scorer: Scorer, path: Path) -> None:
        for lead, scores in scorer.waves(name, path).items():
            self._by_lead.setdefault(lead, []).append(scores)
            self._print(name, lead, [scores])
        self._records += 1

    def finish(self) -> None:
        rows = [scores for lead in self._by_lead.values() for scores in lead]
        if len(rows) > self._records > 1:
            for lead, scores in self._by_lead.items():
                self._print(_TOTAL, lead, scores)
        if rows:
            self._print(
                _TOTAL, "all" if len(self._by_lead) > 1 else next(iter(self._by_lead)), rows
            )

    def _print(self, name: str, lead: str, rows: list[dict[str, WaveScore]]) -> None:
        cells = []
        for point in _BOUNDS:
            score = sum((scores[point] for scores in rows), WaveScore())
            f1, sd = _figure(100 * score.f1, ".1f"), _figure(score.sd_ms, ".1f")
            mean = _figure(score.mean_ms, ".1f" if self._as_csv else "+.1f")
            if self._as_csv:
                cells += [f1, mean, sd]
            else:
                cells.append(f"{f1} {mean:>5}±{sd:<4}" if score.tp else f"{f1 or '-'}{'':11}")
        self._row([name, lead], cells, 17)


def _beat_figures(score: BeatScore) -> list[str]:
    counts = score.tp + score.fn, score.tp, score.fp, score.fn
    ratios = score.sensitivity, score.positive_predictivity, score.f1, score.accuracy
    return [*map(str, counts), *_percent(*ratios)]


def _percent(*ratios: float) -> list[str]:
    return [_figure(100 * ratio, ".2f") for ratio in ratios]


def _figure(value: float, style: str) -> str:
    return "" if math.isnan(value) else format(value, style)
