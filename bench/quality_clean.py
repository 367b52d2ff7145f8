"""Prints the tables of docs/cleaning.md: blind denoising, and the harm done to quiet signals."""

import functools
from collections.abc import Iterable
from typing import Any

import neurokit2
import numpy as np
from scipy import signal

import ecgfast
from protocols import beats, denoising

OURS = {
    f"`clean`, {strength}": functools.partial(ecgfast.clean, strength=strength)
    for strength in denoising.TARGETS
}
VARIATIONS: dict[str, dict[str, Any]] = {
    "Ten other records": {"records": denoising.UNSEEN},
    "The second lead": {"lead": 1},
    "128 Hz": {"fs": 128},
    "1000 Hz": {"fs": 1000},
    "-4 dB in": {"input_db": -4},
    "18 dB in": {"input_db": 18},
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


def main() -> None:
    header("Output SNR, dB", *denoising.NOISES)
    for title, cleaner in (OURS | PEERS).items():
        snr_row(title, cleaner)
    header("Output SNR, dB", *denoising.NOISES)
    for name, variation in VARIATIONS.items():
        for title, cleaner in OURS.items():
            snr_row(f"{name}, {title.split()[-1]}", cleaner, **variation)
        if "fs" not in variation and "input_db" not in variation:
            snr_row(f"{name}, SciPy", scipy_chain, **variation)

    mitdb = [denoising.truth(name) for name in denoising.RECORDS + denoising.UNSEEN]
    ludb = [strip[1:] for strip in denoising.strips(beats.ludb())]
    quiet = [strip for strip in ludb if denoising.is_quiet(strip[0], 500)]
    sets = {"MIT-BIH": (mitdb, 360), "LUDB, quiet": (quiet, 500), "LUDB, all": (ludb, 500)}
    header("R and ST, worst record", *(f"{name} ({len(sets[name][0])})" for name in sets))
    for title, cleaner in (OURS | PEERS).items():
        row(title, *(worst_harm(cleaner, *signals) for signals in sets.values()))


if __name__ == "__main__":
    main()
