"""Prints the beat detectors' scores and speed beside the peers'. The peers take a few minutes."""

import argparse
import functools
import json
import time
import warnings
from pathlib import Path

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast._beats._detect import METHODS
from ecgfast.metrics import BeatScore
from protocols import beats as protocol
from protocols.beats import Annotated, Finder

RATES = (100, 128, 250, 500, 1000)
# heading: (key, format)
COLUMNS = {
    "TP": ("tp", ","),
    "FP": ("fp", ","),
    "FN": ("fn", ","),
    "Se": ("se", ".2f"),
    "+P": ("ppv", ".2f"),
    "Accuracy": ("accuracy", ".2f"),
    "F1": ("f1", ".2f"),
    "F1, 25 ms": ("f1_25ms", ".2f"),
    "F1, nstdb": ("f1_nstdb", ".2f"),
    "ns a sample": ("ns_a_sample", ",.1f"),
}


def neurokit(method: str, x: Array, fs: float) -> Array:
    import neurokit2

    with warnings.catch_warnings(action="ignore"):
        cleaned = neurokit2.ecg_clean(x, round(fs), method=method)
        return np.asarray(neurokit2.ecg_findpeaks(cleaned, round(fs), method=method)["ECG_R_Peaks"])


def detectors(peers: str) -> dict[str, Finder]:
    found = {f"`{name}`": functools.partial(ecgfast.detect, method=name) for name in METHODS}
    found["`Detector`"] = protocol.streamed
    if peers != "none":
        import sleepecg

        found["SleepECG"] = sleepecg.detect_heartbeats
        found["NeuroKit2"] = functools.partial(neurokit, "neurokit")
    if peers == "all":
        from wfdb.processing import xqrs_detect

        found["NeuroKit2, Pan–Tompkins"] = functools.partial(neurokit, "pantompkins1985")
        found["NeuroKit2, Kalidas"] = functools.partial(neurokit, "kalidas2017")
        found["wfdb XQRS"] = functools.partial(xqrs_detect, verbose=False)
    return found


def measure(find: Finder) -> dict[str, float]:
    """Scores on lead 0, in percent, and the time for contiguous float64 in one pass over mitdb."""
    score = tight = BeatScore()
    seconds = samples = 0.0
    find(protocol.mitdb()[0].signal[:20_000, 0].astype(np.float64), 360)  # imports
    for record in protocol.mitdb():
        x = record.signal[:, 0].astype(np.float64)
        start = time.thread_time()
        found = find(x, record.fs)
        seconds, samples = seconds + time.thread_time() - start, samples + len(x)
        score, tight = score + record.score(found), tight + record.score(found, 0.025)
    stress = protocol.total(leads(protocol.nstdb(), 0), lambda x, fs: find(x.astype(float), fs))
    shares = {"se": score.sensitivity, "ppv": score.positive_predictivity}
    shares |= {"accuracy": score.accuracy, "f1": score.f1, "f1_25ms": tight.f1}
    figures = {name: 100 * share for name, share in {**shares, "f1_nstdb": stress.f1}.items()}
    counts = {"tp": score.tp, "fp": score.fp, "fn": score.fn}
    return {**counts, **figures, "ns_a_sample": 1e9 * seconds / samples}


def leads(records: list[Annotated], *numbers: int) -> list[Annotated]:
    return [record.lead(number) for record in records for number in numbers]


def print_row(label: str, records: list[Annotated]) -> None:
    finders = [ecgfast.detect] + [protocol.streamed] * (records[0].signal.ndim == 1)
    cells = [f"{100 * protocol.total(records, find).f1:.2f}" for find in finders] + [""]
    print(f"| {label} | {cells[0]} | {cells[1]} |", flush=True)


def print_conditions() -> None:
    mitdb = protocol.mitdb()
    print("\n| F1, % | `detect` | `Detector` |\n|---|--:|--:|")
    for fs in RATES:
        print_row(f"mitdb, lead 0, at {fs} Hz", [r.resampled(fs) for r in leads(mitdb, 0)])
    print_row("mitdb, lead 1", leads(mitdb, 1))
    print_row("mitdb, both leads", mitdb)
    for lead in 0, 1:
        for fault in protocol.FAULTS:
            print_row(f"The same, lead {lead} {fault}", [r.failing(lead, fault) for r in mitdb])
    print_row("nstdb, both leads", protocol.nstdb())
    print_row("LUDB, each lead alone", leads(protocol.ludb(), *range(12)))
    print_row("LUDB, twelve leads", protocol.ludb())
    print_row("QT Database, each lead alone", leads(protocol.qtdb(), 0, 1))
    delays = np.concatenate([protocol.delays(r.signal, r.fs) for r in leads(mitdb, 0)])
    print(f"\n`Detector` on mitdb, in blocks of 50 ms: {100 * np.mean(delays <= 0.5):.2f} % of")
    print(f"beats come within 0.5 s, and the latest after {delays.max():.2f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", choices=["none", "quick", "all"], default="quick", help="`all` adds ten minutes"
    )
    parser.add_argument("--json", type=Path, help="write the first table's figures here, and stop")
    args = parser.parse_args()
    print(f"| Detector | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    table = {}
    for name, find in detectors(args.peers).items():
        figures = table[name.strip("`")] = measure(find)
        cells = [format(figures[key], style) for key, style in COLUMNS.values()]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if args.json:
        args.json.write_text(json.dumps({"format": 1, "detectors": table}, indent=2) + "\n")
    else:
        print_conditions()


if __name__ == "__main__":
    main()
