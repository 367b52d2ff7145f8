"""cinc2017's hand-held strips. It says only whether a strip can be read, and has no beats."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

import ecgfast
from ecgfast._base._arrays import Array
from fit.models.detect.stretch import NO_BEATS, Stretch
from fit.run import Run
from protocols import data

# The noisy strips are few. At several paces, the networks cannot learn them by heart.
NOISY_PACES = (0.75, 0.82, 0.9, 1, 1.1, 1.2, 1.3)
PART_SECONDS = 12


def read(run: Run) -> list[tuple[Stretch, str]]:
    folder = data.folder() / "cinc2017"
    lines = (line.split(",") for line in (folder / "REFERENCE.csv").read_text().split())
    records = [(ecgfast.read(folder / n), label) for n, label in lines if run.may_fit(folder / n)]
    return [(Stretch(r.signal.ravel(), r.fs, NO_BEATS), label) for r, label in records]


def graded(strips: list[tuple[Stretch, str]]) -> Iterator[Stretch]:
    for strip, label in strips:
        strip = strip._replace(unknown=strip.everywhere)
        if label != "~":
            yield strip._replace(grade="clear", weight=0.3)
            continue
        for pace in NOISY_PACES:
            yield strip._replace(grade="noisy", weight=1 / len(NOISY_PACES), fs=strip.fs * pace)


def _plain_beats(x: Array, fs: float) -> Array | None:
    """The peaks of the energy from 8 to 30 Hz, if they are all alike and nothing else is near."""
    band = signal.sosfiltfilt(signal.butter(2, [8, 30], "bandpass", fs=fs, output="sos"), x)
    energy = np.sqrt(ndimage.uniform_filter1d(band**2, round(0.06 * fs)).clip(0))
    peaks = signal.find_peaks(energy, distance=0.2 * fs)[0]
    heights = energy[peaks] / np.sort(energy[peaks])[-5]
    beats = peaks[heights > 0.6]
    intervals = np.diff(beats, prepend=0, append=len(x))
    doubtful = (heights > 1.6) | ((heights > 0.3) & (heights <= 0.6))
    return None if doubtful.any() or intervals.max() > 1.6 * np.median(intervals) else beats


def model_labelled(strips: list[tuple[Stretch, str]]) -> Iterator[Stretch]:
    """A plain part of each strip in sinus rhythm or atrial fibrillation, with its beats."""
    for strip in (strip for strip, label in strips if label in "NA"):
        length, edge = round(PART_SECONDS * strip.fs), round(0.1 * strip.fs)
        for start in range(len(strip.x) - length, -1, -length // 2):
            x = strip.x[start : start + length]
            if np.isfinite(x).all() and (beats := _plain_beats(x, strip.fs)) is not None:
                ends = np.array([[0, edge], [length - edge, length]])
                yield Stretch(x[:, None], strip.fs, beats, ends)
                break
