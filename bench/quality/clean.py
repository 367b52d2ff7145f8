"""Prints the tables of docs/cleaning.md: blind denoising, and the harm done to quiet signals."""

import functools
from collections.abc import Iterable
from typing import Any

import neurokit2
import numpy as np
from scipy import signal

import ecgfast
from protocols import beats, data, denoising

OURS = {
    f"`clean`, {strength}": functools.partial(ecgfast.clean, strength=strength)
    for strength in denoising.TARGETS
}
UNSEEN = {"records": denoising.UNSEEN}
VARIATIONS: dict[str, dict[str, Any]] = {
    "The ten fitted records": {},
    "The second lead": UNSEEN | {"lead": 1},
    "128 Hz": UNSEEN | {"fs": 128},
    "1000 Hz": UNSEEN | {"fs": 1000},
    "-4 dB in": UNSEEN | {"input_db": -4},
    "18 dB in": UNSEEN | {"input_db": 18},
}


def scipy_chain(x: np.ndarray, fs: int) -> np.ndarray:
    sections = [
        *signal.butter(2, 0.5, "highpass", fs=fs, output="sos"),
        *(np.concatenate(signal.iirnotch(hz, 30, fs)) for hz in (50, 60)),
        *signal.butter(4, 40, fs=fs, output="sos"),
    ]
    return signal.sosfiltfilt(sections, x)


PEERS = {"NeuroKit2 `ecg_clean`": neurokit2.ecg_clean, "SciPy: 0.5 to 40 Hz, notches": scipy_chain}


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |")


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---|" + "--:|" * (len(titles) - 1))


def snr_row(title: str, cleaner: denoising.Cleaner, **variation: Any) -> None:
    scores = (denoising.output_snr(cleaner, kind, **variation) for kind in denoising.NOISES)
    row(title, *(f"{score:.1f}" for score in scores))


def worst_harm(
    cleaner: denoising.Cleaner, signals: Iterable[tuple[np.ndarray, np.ndarray]], fs: int
) -> str:
    r, st = np.max([denoising.harm(x, cleaner(x, fs), marks, fs) for x, marks in signals], axis=0)
    return f"{100 * r:.1f} %, {1000 * st:.0f} µV"


def t_waves() -> None:
    """Over all of MIT-BIH, for the records that have ventricular T waves."""
    cleaners = OURS | {"A 0.5 Hz high-pass": ecgfast.filters.highpass}
    names = [record.name for record in data.records("mitdb")]
    scores = np.empty((len(cleaners), 3, len(names)))
    for number, name in enumerate(names):
        case = denoising.ectopic(name)
        for found, cleaner in zip(scores, cleaners.values(), strict=True):
            y = cleaner(case.noisy, denoising.FS)
            kept = [denoising.t_height_kept(case, y, runs_only) for runs_only in (False, True)]
            found[:, number] = *kept, 10 * np.log10(case.truth.var() / (y - case.truth).var())

    def least(shares: np.ndarray) -> str:
        worst = f"{100 * np.nanmin(shares):.0f} % ({names[np.nanargmin(shares)]})"
        return f"{100 * np.nanmean(shares):.0f} %, {worst}"

    header("T height kept: mean, worst", "All", "In runs", "SNR", "SNR under the high-pass's")
    for title, (every, runs, snr) in zip(cleaners, scores, strict=True):
        lost = snr - scores[-1, 2]
        worse = ", ".join(f"{names[i]} ({lost[i]:.1f} dB)" for i in np.flatnonzero(lost < 0))
        row(title, least(every), least(runs), f"{snr.mean():.1f} dB", worse)


def main() -> None:
    header("Output SNR, dB", *denoising.NOISES)
    for title, cleaner in (OURS | PEERS).items():
        snr_row(title, cleaner, **UNSEEN)
    header("Output SNR, dB", *denoising.NOISES)
    for name, variation in VARIATIONS.items():
        for title, cleaner in OURS.items():
            snr_row(f"{name}, {title.split()[-1]}", cleaner, **variation)
    t_waves()

    mitdb = [denoising.truth(name) for name in denoising.RECORDS + denoising.UNSEEN]
    ludb = [strip[1:] for strip in denoising.strips(beats.ludb())]
    quiet = [strip for strip in ludb if denoising.is_quiet(strip[0], 500)]
    sets = {"MIT-BIH": (mitdb, 360), "LUDB, quiet": (quiet, 500), "LUDB, all": (ludb, 500)}
    header("R and ST, worst record", *(f"{name} ({len(sets[name][0])})" for name in sets))
    for title, cleaner in (OURS | PEERS).items():
        row(title, *(worst_harm(cleaner, *signals) for signals in sets.values()))


if __name__ == "__main__":
    main()
