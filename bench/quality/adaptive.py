"""Prints the tables of docs/adaptive.md: what each adaptive filter does to known noise."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import ecgfast
from ecgfast import (
    CSLMS,
    LMS,
    NLMS,
    RLS,
    Cascade,
    MainsCanceller,
    WanderCanceller,
    filters,
    metrics,
)
from ecgfast._base._arrays import Array
from protocols import beats, data, denoising

RECORDS = ("100", "106", "215")
FS, START = 360, 3500
NOISES = {"mains": "50 Hz mains", "white": "White noise", "bw": "Baseline wander"}
FILTERS: dict[str, Callable[[], LMS | NLMS | CSLMS | RLS | Cascade]] = {
    "`LMS()`": LMS,
    "`LMS(1, 0.3)`": lambda: LMS(1, 0.3),
    "`LMS(1, 0.9)`": lambda: LMS(1, 0.9),
    "`NLMS()`": NLMS,
    "`NLMS(4, 0.03, 0.08)`": lambda: NLMS(4, 0.03, 0.08),
    "`CSLMS()`": CSLMS,
    "`CSLMS(1, 0.1)`": lambda: CSLMS(1, 0.1),
    "`CSLMS(1, 0.0001)`": lambda: CSLMS(1, 0.0001),
    "`RLS()`": RLS,
    "`RLS(1)`": lambda: RLS(1),
    "`LMS()` refined by `NLMS(1, 0.05, 0.08)`": lambda: Cascade(LMS(), NLMS(1, 0.05, 0.08)),
    "`LMS()` refined by `RLS(1)`": lambda: Cascade(LMS(), RLS(1)),
    "`LMS()` refined by `RLS()`": lambda: Cascade(LMS(), RLS()),
}
Canceller = Callable[[Array, list[Array]], Array]


@functools.cache
def record(name: str) -> beats.Annotated:
    return beats.load(data.folder() / "mitdb" / name)


@functools.cache
def noise(kind: str) -> Array:
    samples = len(record(RECORDS[0]).signal)
    if kind == "mains":
        return np.sin(2 * np.pi * 50 * np.arange(samples) / FS)
    if kind == "white":
        return np.random.default_rng(0).standard_normal(samples)
    return ecgfast.read(data.folder() / "nstdb" / kind, leads="all").signal[:samples, 0]


def centred(x: Array) -> Array:
    return x - x.mean(dtype=np.float64)


def scores(cancel: Canceller, kinds: Iterable[str]) -> list[str]:
    """SNR, PRD and MSE over the start and over the whole, and the pooled beat scores."""
    cells, found = [], []
    for length in (START, None):
        rows = []
        for annotated in map(record, RECORDS):
            truth = centred(annotated.signal[:length, 0])
            parts = [centred(noise(kind)[:length]) for kind in kinds]
            parts = [part * truth.std() / part.std() / len(parts) ** 0.5 for part in parts]
            try:
                y = cancel(truth + sum(parts), parts)
            except ecgfast.DivergenceError:
                return [*cells, "diverges", *[""] * (7 - len(cells))]
            rows.append([score(truth, y) for score in (metrics.snr, metrics.prd, metrics.mse)])
            if length is None:
                found.append(annotated.score(ecgfast.detect(y, FS)))
        snr, prd, mse = np.mean(rows, axis=0)
        cells += [f"{snr:.1f}", f"{prd:.1f}", f"{1000 * mse:.3g}"]
    pooled = sum(found)
    return [*cells, f"{100 * pooled.sensitivity:.2f}", f"{100 * pooled.positive_predictivity:.2f}"]


def print_table(head: list[str], rows: Iterable[list[str]]) -> None:
    print(f"| {' | '.join(head)} |\n|---|{'--:|' * (len(head) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def print_cancellers(title: str, kinds: list[str], cancellers: dict[str, Canceller]) -> None:
    head = [title, "Start SNR", "PRD", "MSE", "Whole SNR", "PRD", "MSE", "Se", "+P"]
    everything: dict[str, Canceller] = {"No filter": lambda d, parts: d, **cancellers}
    print_table(head, ([name, *scores(cancel, kinds)] for name, cancel in everything.items()))


def with_reference() -> None:
    alone: dict[str, Canceller] = {
        name: lambda d, parts, make=make: make().process(d, parts[0])
        for name, make in FILTERS.items()
    }
    blind: dict[str, dict[str, Canceller]] = {
        "mains": {"`MainsCanceller`, no reference": lambda d, _: MainsCanceller(FS).process(d)},
        "bw": {"`WanderCanceller`, no reference": lambda d, _: WanderCanceller(FS).process(d)},
    }
    for kind, title in NOISES.items():
        print_cancellers(title, [kind], alone | blind.get(kind, {}))
    series: dict[str, Canceller] = {
        f"Three `{kind.__name__}()` in series": lambda d, parts, kind=kind: Cascade(
            [kind() for _ in parts], wiring="series"
        ).process(d, parts)
        for kind in (LMS, NLMS, CSLMS, RLS)
    }
    print_cancellers("All three", ["bw", "white", "mains"], series)


def highpass_row(label: str, teacher: dict[str, Any], **learner: Any) -> list[str]:
    learnt = functools.partial(filters.nlms_highpass, **teacher, **learner)
    cleaners = [
        learnt,
        functools.partial(learnt, average=9),
        functools.partial(learnt, average=9, weighted=True),
        functools.partial(learnt, lowpass=40),
        lambda x, fs: filters.NLMSHighpass.fit(x, fs, **teacher, **learner).process(x),
        functools.partial(filters.highpass, **teacher),
    ]
    return [label, *(f"{denoising.output_snr(cleaner, 'bw'):.1f}" for cleaner in cleaners)]


def nlms_highpass() -> None:
    head = ["Settings", "Output", "`average=9`", "and weighted", "`lowpass=40`", "Frozen"]
    classic = [
        highpass_row(f"Order {order}, mu {mu}", {"cutoff": 3, "order": order}, taps=100, mu=mu)
        for order in (2, 4, 8)
        for mu in (0.005, 0.01, 0.09)
    ]
    print_table([*head, "Butterworth alone"], [*classic, highpass_row("The defaults", {})])


if __name__ == "__main__":
    with_reference()
    nlms_highpass()
