"""Prints how well beats are timed, and how often RMSSD is close to the reference annotations'."""

import argparse
import functools
import warnings

import numpy as np
from scipy.signal import resample_poly

import ecgfast
from protocols import data, variability

STRAP_HZ = 130


def neurokit(stretch: variability.Stretch) -> float:
    """Its documented route, with its correction of artefacts."""
    import neurokit2

    fs = round(stretch.fs)
    with warnings.catch_warnings(action="ignore"):
        cleaned = neurokit2.ecg_clean(stretch.signal[:, 0], fs)
        peaks = neurokit2.ecg_peaks(cleaned, fs, correct_artifacts=True)[1]
        return float(neurokit2.hrv_time(peaks, fs)["HRV_RMSSD"].iloc[0])


def timing_errors(stretch: variability.Stretch) -> tuple[float, float]:
    """The RMS change of the NN intervals at a strap's rate, in ms: as samples, and as times."""
    x, fs = stretch.signal[:, 0], stretch.fs
    marks, slow = np.round(stretch.times * fs), resample_poly(x, STRAP_HZ, round(fs))
    fine = ecgfast.beat_times(x, fs, marks)
    samples = np.minimum(np.round(fine * STRAP_HZ), len(slow) - 1)
    normal = stretch.symbols == "N"
    whole, timed = (
        1000 * float(np.sqrt(np.mean(np.diff(times - fine)[normal[1:] & normal[:-1]] ** 2)))
        for times in (samples / STRAP_HZ, ecgfast.beat_times(slow, STRAP_HZ, samples))
    )
    return whole, timed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true", help="leave NeuroKit2 out")
    routes = {
        "ecgfast, one lead": variability.from_signal,
        "ecgfast, two leads": functools.partial(variability.from_signal, leads=2),
        "ecgfast, beat times without labels": variability.from_bare_times,
    }
    if not parser.parse_args().no_peers:
        routes["NeuroKit2, one lead"] = neurokit
    print("| RMSSD | Stretches | Close | Not given | Off |\n|---|--:|--:|--:|--:|")
    errors = []
    for database in ("mitdb", "svdb"):
        every = [s for path in data.records(database) for s in variability.stretches(path)]
        sinus = [stretch for stretch in every if not stretch.fibrillates]
        rows = [(name, every, route) for name, route in routes.items()]
        if len(sinus) < len(every):
            rows.append(("ecgfast, one lead, without fibrillation", sinus, variability.from_signal))
        for name, chosen, route in rows:
            counts = variability.outcomes(chosen, route)
            shares = " | ".join(f"{100 * count / len(chosen):.1f} %" for count in counts)
            print(f"| {database}: {name} | {len(chosen)} | {shares} |", flush=True)
        errors += [timing_errors(stretch) for stretch in sinus if stretch.fs > 2 * STRAP_HZ]
    print(f"\n| Error of an NN interval at {STRAP_HZ} Hz, RMS | Median stretch | 95th percentile |")
    print("|---|--:|--:|")
    for name, column in zip(("Whole samples", "beat_times"), np.transpose(errors), strict=True):
        print(f"| {name} | {np.median(column):.2f} ms | {np.percentile(column, 95):.2f} ms |")


if __name__ == "__main__":
    main()
