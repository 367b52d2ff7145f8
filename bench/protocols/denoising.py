"""Blind denoising: real ECGs with known noise added, and what a cleaner does to quiet ones."""

import functools
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.signal import butter, resample_poly, sosfiltfilt

import ecgfast
from protocols import data
from protocols.beats import Annotated

RECORDS = ("100", "103", "106", "115", "117", "119", "123", "213", "219", "233")
# No constant of `clean` was chosen on these.
UNSEEN = ("111", "113", "114", "121", "124", "200", "212", "221", "228", "234")
NOISES = ("none", "bw", "mains", "ma", "em", "white", "mix")
TARGETS = {
    "standard": dict(zip(NOISES, (24, 20, 23, 12.5, 8.7, 14.3, 16), strict=True)),
    "strong": dict(zip(NOISES, (24, 21, 23, 15, 12, 17, 18), strict=True)),
}
FS, SAMPLES = 360, 108_000
NOISE_SPACING = 50_000  # samples from one record's recorded noise to the next one's
NOISE_SAMPLES_USED = (len(RECORDS) - 1) * NOISE_SPACING + SAMPLES
CONDUCTED = "NLRAaJjeS/"  # the beats before which the lead is taken to be at its baseline

Cleaner = Callable[[np.ndarray, int], np.ndarray]


class Truth(NamedTuple):
    signal: np.ndarray
    beats: np.ndarray  # the normal ones


def baseline_through(x: np.ndarray, beats: np.ndarray, fs: float) -> np.ndarray:
    """The PCHIP curve through the mean levels from 80 to 60 ms before the beats."""
    before = np.arange(round(-29 * fs / FS), round(-21 * fs / FS))
    knots, levels = beats + before.mean(), x[beats[:, None] + before].mean(axis=1)
    return PchipInterpolator(knots, levels)(np.clip(np.arange(len(x)), *knots[[0, -1]]))


@functools.cache
def truth(name: str, lead: int = 0) -> Truth:
    """Five minutes of a MIT-BIH lead, less a curve through the PR levels of its normal beats."""
    path = data.folder() / "mitdb" / name
    x = ecgfast.read(path).signal[:SAMPLES, lead].astype(np.float64)
    marks = ecgfast.read_annotations(path)
    normal = np.isin(marks.symbols, ["N", "L", "R"])
    beats = marks.samples[normal & (marks.samples >= 29) & (marks.samples < SAMPLES)]
    return Truth(x - baseline_through(x, beats, FS), beats)


@functools.cache
def _recorded(kind: str) -> np.ndarray:
    return ecgfast.read(data.folder() / "nstdb" / kind, leads="all").signal


def _resampled(x: np.ndarray, fs: int) -> np.ndarray:
    ratio = Fraction(fs, FS)
    return resample_poly(x, ratio.numerator, ratio.denominator, padtype="line")


@functools.cache
def noise(kind: str, index: int, lead: int = 0, fs: int = FS) -> np.ndarray:
    """The noise for the record at `index`, with a variance of 1."""
    t = np.arange(SAMPLES * fs // FS) / fs
    if kind == "none":
        return 0 * t
    if kind == "mix":
        made = sum(noise(part, index, lead, fs) for part in ("bw", "mains", "ma"))
    elif kind == "white":
        made = np.random.default_rng(index).standard_normal(len(t))
    elif kind == "mains":
        hz = (50, 60)[index % 2] + 0.2 * np.sin(2 * np.pi * t / 60)
        phase = 2 * np.pi * np.cumsum(hz) / fs
        made = (1 + 0.3 * np.sin(2 * np.pi * 0.2 * t)) * (np.sin(phase) + 0.2 * np.sin(2 * phase))
    else:
        made = _resampled(_recorded(kind)[NOISE_SPACING * index :][:SAMPLES, lead], fs)
    return (made - made.mean()) / made.std()


def output_snr(
    cleaner: Cleaner,
    kind: str,
    records: Sequence[str] = RECORDS,
    lead: int = 0,
    fs: int = FS,
    input_db: float = 6,
) -> float:
    """The mean over records of the truth's variance over the error's, in dB, without the ends."""
    scores, inner = [], slice(2 * fs, -2 * fs)
    for index, name in enumerate(records):
        s = _resampled(truth(name, lead).signal, fs)
        y = cleaner(s + noise(kind, index, lead, fs) * s.std() * 10 ** (-input_db / 20), fs)
        scores.append(10 * np.log10(s[inner].var() / (y - s)[inner].var()))
    return float(np.mean(scores))


def harm(x: np.ndarray, y: np.ndarray, beats: np.ndarray, fs: float) -> tuple[float, float]:
    """The median change of the R amplitude, as a share, and of the ST level, in the unit of `x`.

    Both are measured from the PR level, 80 to 60 ms before R; ST lies 100 to 120 ms after R.
    """
    beats = beats[(beats > 0.1 * fs) & (beats < len(x) - 0.2 * fs)]

    def levels(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pr, st = (
            signal[beats[:, None] + np.arange(round(start * fs), round(stop * fs))].mean(axis=1)
            for start, stop in ((-0.08, -0.06), (0.1, 0.12))
        )
        return signal[beats] - pr, st - pr

    (r, st), (new_r, new_st) = levels(x), levels(y)
    return abs(np.median(new_r / np.where(r, r, 1) - 1)), np.median(abs(new_st - st))


class Ectopic(NamedTuple):
    """A whole MIT-BIH lead with a known baseline, and the peaks of its ventricular T waves."""

    truth: np.ndarray
    noisy: np.ndarray
    t_peaks: np.ndarray
    levels: np.ndarray  # for each, the samples of the nearest conducted beat's PR level
    in_run: np.ndarray  # whether the beat before or after is ventricular too


def ectopic(name: str, samples: int | None = None) -> Ectopic:
    """The baseline is the recorded wander `bw`, 6 dB below the lead, in place of its own."""
    path = data.folder() / "mitdb" / name
    x = ecgfast.read(path).signal[:samples, 0].astype(np.float64)
    marks = ecgfast.read_annotations(path)
    keep = np.isin(marks.symbols, list(CONDUCTED + "VEFfQ")) & (marks.samples >= 29)
    keep &= marks.samples < len(x) - FS
    beats, symbols = marks.samples[keep], np.asarray(marks.symbols)[keep]
    conducted = beats[np.isin(symbols, list(CONDUCTED))]
    s = x - baseline_through(x, conducted, FS)
    wander = _recorded("bw")[: len(s), 0]
    noisy = s + (wander - wander.mean()) / wander.std() * s.std() / 2
    ventricular = symbols == "V"
    in_run = (np.roll(ventricular, 1) | np.roll(ventricular, -1))[ventricular]
    # The T wave is the largest deflection from 0.2 to 0.55 s after the beat, before the next one.
    after = np.arange(round(0.2 * FS), round(0.55 * FS))
    places = beats[ventricular, None] + after
    free = after < np.diff(beats, append=len(s))[ventricular, None] - 0.1 * FS
    sizes = abs(s[places]) * free
    peaks = places[np.arange(len(places)), sizes.argmax(axis=1)]
    clear = sizes.max(axis=1) > 0.1
    nearest = conducted[np.searchsorted((conducted[1:] + conducted[:-1]) / 2, peaks[clear])]
    return Ectopic(s, noisy, peaks[clear], nearest[:, None] + np.arange(-29, -21), in_run[clear])


def t_height_kept(case: Ectopic, y: np.ndarray, runs_only: bool = False) -> float:
    """The mean height of those T waves in `y` over their true mean height. NaN under five."""
    chosen = case.in_run | (not runs_only)
    peaks, levels = case.t_peaks[chosen], case.levels[chosen]
    true, found = (x[peaks] - x[levels].mean(axis=1) for x in (case.truth, y))
    return float(np.sign(true) @ found / abs(true).sum()) if len(peaks) >= 5 else np.nan


def strips(records: Iterable[Annotated]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Name, lead II and beats of LUDB records, each beat moved to its largest deflection."""
    found = []
    for record in records:
        x, near = record.signal[:, 1], record.beats[:, None] + np.arange(-30, 31)
        largest = abs(x[near] - x[record.beats - 50, None]).argmax(axis=1)
        found.append((record.name, x, near[np.arange(len(near)), largest]))
    return found


def is_quiet(x: np.ndarray, fs: float) -> bool:
    """Whether a strip has under 10 µV of noise above 40 Hz and under 100 µV of wander."""
    fast = sosfiltfilt(butter(4, 40, "highpass", fs=fs, output="sos"), x)
    slow = sosfiltfilt(butter(2, 0.5, fs=fs, output="sos"), x, padtype="even", padlen=len(x) // 2)
    return bool(1.48 * np.median(abs(fast)) < 0.01 and slow.std() < 0.1)
