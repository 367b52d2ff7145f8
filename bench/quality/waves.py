"""Prints the delineator's scores beside NeuroKit2's, whose `dwt` takes about ten minutes."""

import argparse
import functools
import sys
import warnings

import numpy as np

import ecgfast
from ecgfast._base._arrays import Array
from protocols import data, waves

NEUROKIT_NAMES = {
    "p_on": "ECG_P_Onsets",
    "p_off": "ECG_P_Offsets",
    "qrs_on": "ECG_R_Onsets",
    "qrs_off": "ECG_R_Offsets",
    "t_off": "ECG_T_Offsets",
    "p_peak": "ECG_P_Peaks",
    "t_peak": "ECG_T_Peaks",
}


def neurokit(method: str, x: Array, fs: float) -> dict[str, Array]:
    """Its documented route: clean, find the peaks, delineate. A lead it fails on has no points."""
    import neurokit2

    with warnings.catch_warnings(action="ignore"):
        try:
            cleaned = neurokit2.ecg_clean(x, round(fs))
            peaks = neurokit2.ecg_peaks(cleaned, round(fs))[1]["ECG_R_Peaks"]
            points = neurokit2.ecg_delineate(cleaned, peaks, round(fs), method=method)[1]
        except (ValueError, IndexError, ZeroDivisionError) as error:
            print(f"NeuroKit2 {method} failed on a lead: {error}", file=sys.stderr)
            return dict.fromkeys(NEUROKIT_NAMES, np.empty(0))
    return {ours: np.array(points[theirs], float) for ours, theirs in NEUROKIT_NAMES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true", help="leave NeuroKit2 out")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="of LUDB's records")
    args = parser.parse_args()
    records = data.records("ludb")[:: args.every]
    delineators = {"ecgfast": ecgfast.delineate}
    if not args.alone:
        delineators |= {f"`{m}`": functools.partial(neurokit, m) for m in ("dwt", "prominence")}
    print(f"LUDB: F1 in %, error's mean ± SD in ms\n\n{waves.HEAD}")
    for lead in waves.LUDB_LEADS:
        for name, delineator in delineators.items():
            print(waves.row(f"{lead}, {name}", waves.ludb(delineator, lead, records)), flush=True)
    print(f"\nQT Database\n\n{waves.HEAD}")
    for lead in 0, 1:
        for name, delineator in delineators.items():
            print(waves.row(f"lead {lead}, {name}", waves.qtdb(delineator, lead)), flush=True)
    print("\n| MIT-BIH beats, lead 0 | Count | Given a P wave, % |\n|---|--:|--:|")
    counts = waves.p_found(ecgfast.delineate, waves.unpaced_mitdb())
    for kind, (found, beats) in zip(waves.KINDS, counts, strict=True):
        print(f"| {kind} | {beats:,} | {100 * found / beats:.1f} |")


if __name__ == "__main__":
    main()
