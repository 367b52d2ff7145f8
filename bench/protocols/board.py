"""What the board's ADC is fed, and how its mains rejection is measured."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import ecgfast
from protocols.beats import Annotated

COUNTS_PER_MV = 225  # an AD8232 with a gain of 1100, read against 5 V
RAIL = 675  # its 3.3 V supply
MAINS_MV = 0.2
WANDER_MV, WANDER_HZ = 0.3, 0.25


def to_adc(
    millivolts: np.ndarray, fs: float, hz: float = 50.2, hum: float = MAINS_MV
) -> np.ndarray:
    """Add wander and hum at `hz`, amplify about half the supply, clip at the rails and round."""
    angle = 2 * np.pi * np.arange(len(millivolts)) / fs
    noise = WANDER_MV * np.sin(WANDER_HZ * angle) + hum * np.sin(hz * angle + 1)
    counts = RAIL / 2 + COUNTS_PER_MV * (millivolts - np.median(millivolts) + noise)
    return np.clip(np.round(counts), 0, RAIL).astype(np.int16)


def first_lead(record: Path | str, fs: int, seconds: float | None = None) -> np.ndarray:
    """A record's first lead, resampled to `fs`, with any gaps at the median."""
    rec = ecgfast.read(record, stop=seconds)
    x = np.nan_to_num(rec.signal[:, 0], nan=np.nanmedian(rec.signal[:, 0]))
    ratio = Fraction(fs / rec.fs).limit_denominator(1000)
    return signal.resample_poly(x, ratio.numerator, ratio.denominator, padtype="edge")


def score_chain(record: Annotated, fs: int = 250) -> ecgfast.metrics.BeatScore:
    """The score of the chain, run on the PC, over a record's first lead."""
    record = record._replace(signal=record.signal[:, 0]).resampled(fs)
    return record.score(ecgfast.board.chain(to_adc(record.signal, fs), fs).beats)


def mains_rejection(with_hum: np.ndarray, with_opposite: np.ndarray, fs: float, hz: float) -> float:
    """How far the hum is down, in dB, within 2 Hz of it and after the first 5 s.

    The two outputs are for the same ECG, with the hum and with its negative. Half their difference
    is what is left of the hum, without the ECG.
    """
    residue = (with_hum - with_opposite)[round(5 * fs) :] / 2
    frequencies, density = signal.periodogram(residue, fs, "hann")
    power = density[np.abs(frequencies - hz) <= 2].sum() * frequencies[1]
    return float(10 * np.log10((MAINS_MV * COUNTS_PER_MV) ** 2 / 2 / power))


def chain_rejection(millivolts: np.ndarray, fs: int, hz: float, **settings: Any) -> float:
    """`mains_rejection` for the chain, run on the PC."""
    with_hum, with_opposite = (
        ecgfast.board.chain(to_adc(millivolts, fs, hz, hum), fs, **settings).filtered
        for hum in (MAINS_MV, -MAINS_MV)
    )
    return mains_rejection(with_hum, with_opposite, fs, hz)
