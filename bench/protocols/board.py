"""What the board's ADC is fed, and how its mains rejection is measured."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import signal

import ecgfast
from ecgfast.metrics._beats import reference_beats

COUNTS_PER_MV = 225  # an AD8232 with a gain of 1100, read against 5 V
RAIL = 675  # its 3.3 V supply
MAINS_MV, WANDER_MV = 0.2, 0.3


def hum(samples: int, fs: float, hz: float) -> np.ndarray:
    """Mains of amplitude MAINS_MV."""
    return MAINS_MV * np.sin(2 * np.pi * hz * np.arange(samples) / fs + 1)


def to_adc(millivolts: np.ndarray, fs: float, mains_hz: float | None = 50.2) -> np.ndarray:
    """Add mains and wander, amplify about half the supply, clip at the rails and round.

    Without `mains_hz`, nothing is added.
    """
    x = millivolts - np.median(millivolts)
    if mains_hz:
        breathing = WANDER_MV * np.sin(2 * np.pi * 0.25 * np.arange(len(x)) / fs)
        x = x + hum(len(x), fs, mains_hz) + breathing
    return np.clip(np.round(RAIL / 2 + COUNTS_PER_MV * x), 0, RAIL).astype(np.int16)


def first_lead(record: Path | str, fs: int, seconds: float | None = None) -> np.ndarray:
    """A record's first lead, resampled to `fs`, with any gaps at the median."""
    rec = ecgfast.read(record, stop=seconds)
    x = np.nan_to_num(rec.signal[:, 0], nan=np.nanmedian(rec.signal[:, 0]))
    ratio = Fraction(fs / rec.fs).limit_denominator(1000)
    return signal.resample_poly(x, ratio.numerator, ratio.denominator, padtype="edge")


def score(record: Path, beats: np.ndarray, fs: int, samples: int) -> ecgfast.metrics.BeatScore:
    """Beats found in the first `samples` of `first_lead`, against the record's annotations."""
    annotations = ecgfast.read_annotations(record)
    reference, spans = reference_beats(annotations)
    scale = fs / ecgfast.read(record, stop=1).fs
    reference = np.round(reference * scale)
    return ecgfast.metrics.score_beats(
        reference[reference < samples], beats, fs, exclude=spans * scale
    )


def score_chain(record: Path, fs: int = 250, mains_hz: float | None = 50.2):
    """The score of the chain, run on the PC, over a whole record."""
    adc = to_adc(first_lead(record, fs), fs, mains_hz)
    return score(record, ecgfast.board.chain(adc, fs).beats, fs, len(adc))


def mains_rejection(filtered: np.ndarray, quiet: np.ndarray, fs: float, hz: float) -> float:
    """How far `hum` is down, in dB, in the band 2 Hz either side of it, after the first 5 s.

    `quiet` is the output for the same ECG without the hum, so that the ECG is not counted as hum.
    """
    residue = (filtered - quiet)[round(5 * fs) :]
    frequencies, density = signal.periodogram(residue, fs, "hann")
    power = density[np.abs(frequencies - hz) <= 2].sum() * frequencies[1]
    return float(10 * np.log10((MAINS_MV * COUNTS_PER_MV) ** 2 / 2 / power))
