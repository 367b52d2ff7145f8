"""Seeded synthetic ECGs whose beats and waves are known, and noise to add to them."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgfast._base._arrays import check_fs
from ecgfast._base._errors import InputError

__all__ = ["MORPHOLOGIES", "NOISES", "RHYTHMS", "Synthetic", "add_noise", "ecg", "noise"]

_Floats = NDArray[np.float64]

_POINTS = ("p_on", "p_peak", "p_off", "qrs_on", "q", "r", "s", "qrs_off", "t_on", "t_peak", "t_off")
_P, _QRS, _T = slice(0, 3), slice(3, 8), slice(8, 11)


class _Shape(NamedTuple):
    """Heights in mV (NaN for a wave that is absent), and the QRS width in seconds."""

    p: float = 0.15
    q: float = -0.1
    r: float = 1.2
    s: float = -0.25
    t: float = 0.3
    width: float = 0.09

    def levels(self) -> list[float]:
        p_base = 0 * self.p
        return [p_base, self.p, p_base, 0, self.q, self.r, self.s, 0, 0.08 * self.t, self.t, 0]


_SHAPES = {
    "normal": _Shape(),
    "tall-t": _Shape(r=0.9, t=1.0),
    "inverted-t": _Shape(t=-0.3),
    "deep-s": _Shape(p=0.08, q=math.nan, r=0.25, s=-1.2, t=0.2),
    "wide": _Shape(q=math.nan, r=1.1, s=-0.35, t=-0.3, width=0.15),
}
_VENTRICULAR = _Shape(p=math.nan, q=math.nan, r=1.7, s=-0.5, t=-0.5, width=0.16)
_PREMATURITY = 0.35  # of an interval, given back by the compensatory pause
_FASTEST_HUMAN_BPM = 250
_BREATHING_HZ = 0.25

MORPHOLOGIES = tuple(_SHAPES)
RHYTHMS = ("sinus", "fibrillation", "bigeminy")
NOISES = ("wander", "mains", "muscle", "white")


class Synthetic(NamedTuple):
    """A noise-free lead in mV, its rate, its beats' main peaks, and its wave points.

    `waves` has the keys of `ecgfast.delineate`: positions in samples, a row a beat, NaN where
    a wave is absent. They are exact, so they fall between samples.
    """

    signal: _Floats
    fs: float
    beats: NDArray[np.int64]
    waves: dict[str, _Floats]


def ecg(
    duration: float,
    fs: float,
    *,
    bpm: float = 72.0,
    seed: int = 0,
    morphology: str = "normal",
    rhythm: str = "sinus",
    ectopic: float = 0.0,
    variability: float = 0.03,
) -> Synthetic:
    """Make one lead of ECG that holds only whole beats. The same arguments give the same signal.

    Args:
        duration: Length in seconds.
        fs: Sampling rate in Hz.
        bpm: Mean heart rate, 20 to 1000. PR and QT shorten as it rises. Above 250 the heart is
            a small animal's: a human's at 100 bpm, sped up as a whole.
        seed: Seed of the random numbers.
        morphology: One of `MORPHOLOGIES`.
        rhythm: ``"sinus"``; ``"fibrillation"`` (atrial: irregular, f waves instead of P waves);
            or ``"bigeminy"`` (every second beat is ventricular).
        ectopic: Share of premature ventricular beats, up to 0.5.
        variability: Relative standard deviation of the sinus intervals, up to 0.1.
    """
    fs = check_fs(fs, 1)
    _check_range("duration", duration, 1 / fs, math.inf)
    _check_range("bpm", bpm, 20, 1000)
    _check_range("ectopic", ectopic, 0, 0.5)
    _check_range("variability", variability, 0, 0.1)
    _check_choice("morphology", morphology, MORPHOLOGIES)
    _check_choice("rhythm", rhythm, RHYTHMS)
    rng = np.random.default_rng(seed)
    samples = round(duration * fs)
    # From here on, seconds and rates are those of the equivalent human heart.
    speed = bpm / 100 if bpm > _FASTEST_HUMAN_BPM else 1.0
    rr, rate = 60 * speed / bpm, fs / speed

    times = _beat_times(samples / rate, rr, rhythm == "fibrillation", variability, rng)
    share = 0.5 if rhythm == "bigeminy" else ectopic
    ventricular = (np.arange(len(times)) % 2 == 1) & (rng.random(len(times)) < 2 * share)
    times -= ventricular * _PREMATURITY * np.diff(times, prepend=0)
    beats = np.round(times * rate)

    shape = _SHAPES[morphology]
    if rhythm == "fibrillation":
        shape = shape._replace(p=math.nan)
    offsets, levels = _lay_out(beats / rate, ventricular, shape, rr)
    points = beats[:, None] + offsets * rate
    whole = (np.nanmin(points, axis=1) >= 0) & (points[:, -1] <= samples - 1)
    levels *= 1 + 0.04 * np.sin(2 * np.pi * _BREATHING_HZ * times)[:, None]

    signal = _curve_through(points[whole], levels[whole], samples)
    if rhythm == "fibrillation":
        signal += 0.03 * _band_noise(samples, rate, 5, 8, rng)
    waves = dict(zip(_POINTS, points[whole].T.copy(), strict=True))
    return Synthetic(signal, fs, beats[whole].astype(np.int64), waves)


def noise(kind: str, samples: int, fs: float, *, seed: int = 0, mains: float = 50.0) -> _Floats:
    """Make `samples` of noise with a root mean square of 1.

    Args:
        kind: ``"wander"`` (0.05 to 0.4 Hz); ``"mains"`` (drifts by 0.2 Hz, swings by 30 %, has
            a second harmonic); ``"muscle"`` (15 to 150 Hz, in bursts); or ``"white"``.
        samples: Length in samples.
        fs: Sampling rate in Hz.
        seed: Seed of the random numbers.
        mains: Frequency of the mains in Hz.
    """
    _check_choice("kind", kind, NOISES)
    _check_range("samples", samples, 1, math.inf)
    fs = check_fs(fs, 1)
    # Each kind has its own stream, so that noises made with one seed are independent.
    rng = np.random.default_rng([seed, NOISES.index(kind) + 1])
    if kind == "wander":
        return _band_noise(samples, fs, 0.05, 0.4, rng)
    if kind == "mains":
        return _unit_rms(_hum(samples, fs, mains, rng))
    if kind == "muscle":
        effort = np.exp(0.5 * _band_noise(samples, fs, 0.05, 0.5, rng))
        return _unit_rms(effort * _band_noise(samples, fs, 15, 150, rng))
    return _unit_rms(rng.standard_normal(samples))


def add_noise(x: ArrayLike, noise: ArrayLike, snr_db: float) -> _Floats:
    """Return `x` plus `noise`, scaled so that their variances are `snr_db` apart on each lead.

    `noise` is synthetic or recorded, at the rate of `x`, with one lead or as many as `x`. It is
    cut or mirrored to the length of `x`, and its mean is removed. Gaps in `x` stay gaps.
    """
    signal, added = np.asarray(x, np.float64), np.asarray(noise, np.float64)
    if not (signal.size and added.size and signal.ndim in (1, 2) and added.ndim in (1, 2)):
        raise InputError("x and noise must be (samples,) or (samples, leads), and not empty")
    _check_range("snr_db", snr_db, -300, 300)
    leads, added = signal.reshape(len(signal), -1), added.reshape(len(added), -1)[: len(signal)]
    if added.shape[1] not in (1, leads.shape[1]):
        raise InputError(f"noise has {added.shape[1]} leads and x has {leads.shape[1]}: pick one")
    added = np.pad(added, ((0, len(leads) - len(added)), (0, 0)), "symmetric")
    if not (np.isfinite(added).all() and np.ptp(added, axis=0).all()):
        raise InputError("noise must vary and have no gaps: pick another stretch of it")
    power = np.ma.masked_invalid(leads).var(axis=0).filled(0) / 10 ** (snr_db / 10)
    noisy: _Floats = leads + (added - added.mean(axis=0)) * np.sqrt(power / added.var(axis=0))
    return noisy.reshape(signal.shape)


def _beat_times(
    duration: float, rr: float, irregular: bool, variability: float, rng: np.random.Generator
) -> _Floats:
    count = math.ceil(1.5 * duration / rr) + 2
    if irregular:
        change = rng.triangular(-0.3, -0.15, 0.45, count)
    else:
        # Breathing, the slower blood-pressure (Mayer) wave and chance; the variances sum to 1.
        phases = 2 * np.pi * (np.outer(np.arange(count) * rr, [_BREATHING_HZ, 0.1]) + rng.random(2))
        change = variability * (np.sin(phases) @ [1.1, 0.75] + rng.uniform(-0.58, 0.58, count))
    intervals = rr * (1 + change)
    return np.asarray(np.cumsum(intervals) - intervals[0] + 0.5 * rr)


def _lay_out(
    times: _Floats, ventricular: NDArray[np.bool_], shape: _Shape, rr: float
) -> tuple[_Floats, _Floats]:
    """Each beat's points, a row a beat: seconds from its main peak, and levels in mV."""
    shapes, which = (shape, _VENTRICULAR), ventricular.astype(np.intp)
    offsets = np.array([_offsets(s, rr) for s in shapes])[which]
    levels = np.array([s.levels() for s in shapes])[which]
    offsets[np.isnan(levels)] = np.nan

    # An early next beat squeezes the ST segment and the T wave, so that no waves overlap.
    junction = offsets[:, _QRS][:, -1:]
    next_onset = np.append(np.diff(times) + np.nanmin(offsets[1:], axis=1), np.inf)[:, None]
    squeeze = np.clip(0.95 * (next_onset - junction) / (offsets[:, -1:] - junction), 0, 1)
    offsets[:, _T] = junction + (offsets[:, _T] - junction) * squeeze
    return offsets, levels


def _offsets(shape: _Shape, rr: float) -> _Floats:
    pr = min(0.165 * rr**0.25, 0.3 * rr)
    qrs = shape.width * min(1, (rr / 0.5) ** 0.7)
    qt = min(0.4 * math.sqrt(rr), 0.6 * rr, 0.5) + qrs * (1 - _Shape().width / shape.width) / 2
    offsets = np.empty(len(_POINTS))
    offsets[_P] = pr * np.array([-1, -0.66, -0.34])
    offsets[_QRS] = qrs * np.array([0, 0.16, 0.45, 0.75, 1])
    offsets[_T] = qrs + (qt - qrs) * np.array([0.28, 0.7, 1])
    main_peak: float = offsets[_POINTS.index("r" if shape.r > -shape.s else "s")]
    return offsets - main_peak


def _curve_through(points: _Floats, levels: _Floats, samples: int) -> _Floats:
    """Join the points by half cosines, so that each peak is exactly at its point."""
    present = ~np.isnan(points)
    knots = np.concatenate([[-1], points[present], [samples]])
    heights = np.concatenate([[0], levels[present], [0]])
    order = np.arange(len(knots))
    fraction, segment = np.modf(np.interp(np.arange(samples), knots, order))
    eased = segment + np.sin(np.pi / 2 * fraction) ** 2
    return np.asarray(np.interp(eased, order, np.asarray(heights, np.float64)))


def _band_noise(
    samples: int, fs: float, low: float, high: float, rng: np.random.Generator
) -> _Floats:
    # A power of two keeps the FFT quick; a short signal is cut from one that resolves the band.
    size = 1 << math.ceil(math.log2(max(samples, 4 * fs / low, 2)))
    hz = np.fft.rfftfreq(size, 1 / fs)[1:]
    gain = np.append(0, 1 / np.sqrt((1 + (low / hz) ** 8) * (1 + (hz / high) ** 12)))
    return _unit_rms(np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain)[:samples])


def _hum(samples: int, fs: float, mains: float, rng: np.random.Generator) -> _Floats:
    _check_range("mains", mains, 1, math.inf)
    t = np.arange(samples) / fs
    drift, swing, start = rng.uniform(0, 2 * np.pi, 3)
    phase = start + 2 * np.pi * mains * t + 0.2 * 60 * np.sin(2 * np.pi * t / 60 + drift)
    harmonic = 0.2 if 2 * mains < fs / 2 else 0.0
    amplitude = 1 + 0.3 * np.sin(2 * np.pi * 0.2 * t + swing)
    return np.asarray(amplitude * (np.sin(phase) + harmonic * np.sin(2 * phase)))


def _unit_rms(x: _Floats) -> _Floats:
    return x / math.sqrt(np.mean(x * x))


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not (low <= value <= high and math.isfinite(value)):
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")


def _check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
