"""Training strips: LUDB as it is and recomposed into other rhythms, MIT-BIH, and drawn beats."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

import ecgfast
from ecgfast._base._arrays import Array
from ecgfast.io._annotations import Annotations
from ecgfast.metrics._waves import marked_waves
from protocols import data, waves

SOURCE_FS = 500
RATES = (125, 200, 250, 360, 500)
RATE_SHARES = (0.12, 0.08, 0.25, 0.2, 0.35)
ABSENT, UNKNOWN, PRESENT = 0, -1, 1
P, QRS, T = range(3)
U_WAVE = np.linspace(-4, 4, 41)  # in its own widths
LEAD_SHARES = np.array([1.5, 4, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]) / 15.5


class Strip(NamedTuple):
    x: Array
    fs: float
    marks: Array  # (beats, wave, onset/peak/offset) in samples, NaN where not marked
    labels: Array  # (beats, wave): ABSENT, UNKNOWN or PRESENT


class Piece(NamedTuple):
    """The atrial or the ventricular part of one beat; times are in seconds from the QRS onset."""

    times: Array
    x: Array
    marks: Array


Beat = tuple[Piece | None, Piece, float]  # its atrial and ventricular pieces, and its RR interval
LudbRecord = tuple[Array, list[Array]]  # the signal, and the marks of each lead
MitdbRecord = tuple[Array, Array, Array]  # the signal, the beats, and their P waves' labels
Noises = dict[str, Array]


def marks_by_beat(annotations: Annotations) -> Array:
    """LUDB's marks of one lead as (beats, wave, point)."""
    columns = list(marked_waves(annotations, SOURCE_FS).values())
    p, qrs, t = (np.column_stack(columns[first : first + 3]) for first in (0, 3, 6))
    marks = np.full((len(qrs) + 2, 3, 3), np.nan)
    marks[1:-1, QRS] = qrs
    marks[np.searchsorted(qrs[:, 1], p[:, 1]) + 1, P] = p
    marks[np.searchsorted(qrs[:, 1], t[:, 1]), T] = t
    return marks[1:-1]


def load_ludb() -> dict[str, LudbRecord]:
    loaded = {}
    for path in data.records("ludb"):
        record = ecgfast.read(path)
        marks = [marks_by_beat(ecgfast.read_annotations(path, lead)) for lead in record.leads]
        loaded[path.name] = record.signal, marks
    return loaded


def load_mitdb() -> dict[str, MitdbRecord]:
    loaded = {}
    for path in waves.unpaced_mitdb():
        beats, kinds = waves.kinds_of_beat(path)
        labels = np.select([kinds == "sinus", kinds == "other"], [PRESENT, UNKNOWN], ABSENT)
        loaded[path.name] = ecgfast.read(path).signal.astype(np.float32), beats, labels
    return loaded


def load_noises() -> Noises:
    """Recorded wander, muscle noise and electrode motion, each of unit variance."""
    folder = data.folder() / "nstdb"
    noises = {k: ecgfast.read(folder / k, leads="all").signal.T.ravel() for k in ("bw", "ma", "em")}
    return {kind: (x - x.mean()) / x.std() for kind, x in noises.items()}


def spread(rng: Generator, low: float, high: float) -> float:
    """A number that is uniform on a logarithmic scale."""
    return low * (high / low) ** rng.random()


def gaussian(u: Array) -> Array:
    return np.exp(-0.5 * u**2)


def labelled(x: Array, marks: Array) -> Strip:
    return Strip(x, SOURCE_FS, marks, np.isfinite(marks[:, :, 1]).astype(int))


def ludb_strip(rng: Generator, record: LudbRecord) -> Strip:
    """The marked span of one lead, at times turned a little towards another."""
    leads, marks = record
    lead = rng.choice(12, p=LEAD_SHARES)
    x, marks = leads[:, lead], marks[lead]
    if rng.random() < 0.5:
        x = x + rng.uniform(-0.4, 0.4) * leads[:, rng.integers(12)]
    start = max(int(np.nanmin(marks)) - rng.integers(20, 45), 0)
    stop = int(np.nanmax(marks)) + rng.integers(25, 60)
    return labelled(x[start:stop], marks - start)


def cut_pieces(strip: Strip) -> list[Beat]:
    """The beats that are fully marked, above the line through the QRS onsets."""
    onsets = strip.marks[:, QRS, 0]
    knots = onsets[np.isfinite(onsets)].astype(int)
    samples = np.arange(len(strip.x))
    x = strip.x - np.interp(samples, knots, ndimage.uniform_filter1d(strip.x, 9)[knots])
    pieces = []
    for marks, following in zip(strip.marks[1:-1], strip.marks[2:], strict=True):
        if np.isnan(marks[QRS:]).any():
            continue
        times = (samples - marks[QRS, 0]) / SOURCE_FS
        at = (marks - marks[QRS, 0]) / SOURCE_FS
        free = (np.nanmin(following) - marks[QRS, 0]) / SOURCE_FS
        end = np.clip(free, at[T, 2] + 0.04, at[T, 2] + 0.25)
        ventricular = faded(times, x, [-0.03, -0.01, (at[T, 2] + end) / 2, end], at[QRS:])
        atrial = None
        if np.isfinite(at[P]).all() and at[P, 0] < -0.06:
            atrial = faded(times, x, [at[P, 0] - 0.09, at[P, 0] - 0.02, -0.03, -0.01], at[P])
        pieces.append((atrial, ventricular, (following[QRS, 1] - marks[QRS, 1]) / SOURCE_FS))
    return pieces


def faded(times: Array, x: Array, corners: list[float], marks: Array) -> Piece:
    keep = slice(*np.searchsorted(times, [corners[0], corners[-1]]))
    ramp = np.interp(times[keep], corners, [0, 1, 1, 0])
    return Piece(times[keep], x[keep] * ramp * ramp * (3 - 2 * ramp), marks)


def drawn_pieces(rng: Generator) -> list[Beat]:
    """One beat of smooth bumps, any of them inverted, biphasic or missing."""
    times = np.arange(-0.45, 0.8, 1 / SOURCE_FS)
    smooth = rng.random() < 0.7

    def bump(onset: float, offset: float, lean: float = 0.5) -> Array:
        peak = onset + lean * (offset - onset)
        u = (times - peak) / np.where(times < peak, peak - onset, offset - peak)
        return gaussian(2.4 * u) if smooth else np.cos(np.clip(u, -1, 1) * 1.57) ** 2

    def slow_wave(onset: float, offset: float, height: float, lean: float) -> tuple[Array, list]:
        x = bump(onset, offset, lean)
        if rng.random() < 0.25:
            lobe = rng.uniform(0.55, 0.7) * (offset - onset)
            x = bump(onset, onset + lobe) - spread(rng, 0.5, 2) * bump(offset - lobe, offset)
        x *= rng.choice([1, 1, -1]) * height / np.abs(x).max()
        return x, [onset, times[np.abs(x).argmax()], offset]

    width = spread(rng, 0.06, 0.18)
    q, s = (rng.choice([0, 1, 1]) * spread(rng, 0.05, most) for most in (0.4, 1.5))
    x = bump(0.2 * width * (q > 0), width - 0.25 * width * (s > 0))
    x -= q * bump(0, 0.42 * width) + s * bump(0.52 * width, width)
    marks = [[0, times[np.abs(x).argmax()], width], [np.nan] * 3]
    if rng.random() < 0.88:
        end = width + rng.uniform(0.22, 0.4)
        onset = max(end - rng.uniform(0.13, 0.3), width + 0.02)
        wave, marks[1] = slow_wave(onset, end, spread(rng, 0.06, 0.8), rng.uniform(0.47, 0.63))
        x += wave
    end = -rng.uniform(0.02, 0.08)
    p, p_marks = slow_wave(end - rng.uniform(0.07, 0.14), end, spread(rng, 0.04, 0.3), 0.5)
    return [(Piece(times, p, np.array(p_marks)), Piece(times, x, np.array(marks)), 0.85)]


def compose(rng: Generator, pieces: list[Beat], ectopic: Beat) -> Strip:
    """Lay pieces out at another rate, PR interval and width, in sinus rhythm, AF or with no P."""
    rhythm = rng.choice(["sinus", "af", "no p"], p=[0.64, 0.14, 0.22])
    rr = spread(rng, 0.3, 1.6)
    unrest = rng.uniform(0.1, 0.25) if rhythm == "af" else spread(rng, 0.004, 0.12)
    early_share = rng.choice([0, 0, 0, 0.12, 0.3, 0.9])
    qt = np.clip(np.sqrt(rr / pieces[0][2]) * spread(rng, 0.85, 1.2), 0.5, 1.35)
    wide = spread(rng, 0.8, 1.25)
    if rr > 0.55 and rng.random() < 0.2:
        wide = rng.uniform(0.12, 0.19) / pieces[0][1].marks[0, 2]
    p_wide = spread(rng, 0.8, 1.2) * min(rr / 0.6, 1) ** 0.4
    delay = rng.uniform(0, 0.2) * (rr > 0.65 and rng.random() < 0.3)
    p_gain, t_gain = spread(rng, 0.6, 1.8), spread(rng, 0.6, 1.6)
    u_height, u_width = rng.choice([0, 0, rng.uniform(0.05, 0.35)]), rng.uniform(0.025, 0.05)
    times = np.arange(int((13 * rr + 1) * SOURCE_FS)) / SOURCE_FS
    x, rows, due = np.zeros(len(times)), [], rng.uniform(0.1, 0.6)

    def add(own_times: Array, values: Array) -> None:
        reach = slice(*np.searchsorted(times, own_times[[0, -1]]))
        x[reach] += np.interp(times[reach], own_times, values)

    early = False
    while due < times[-1] - 0.2:
        early = not early and bool(rows) and rr > 0.55 and rng.random() < early_share
        ventricular_beat = early and rng.random() < 0.6
        atrial, beat, _ = ectopic if ventricular_beat else pieces[rng.integers(len(pieces))]
        onset = due - early * rng.uniform(0.1, 0.35) * rr
        width = beat.marks[0, 2]
        new_width = rng.uniform(0.13, 0.18) if ventricular_beat else width * wide
        warp = [-1, 0, width, width + 1], onset + np.array([-1, 0, new_width, new_width + qt])
        gain = np.interp(beat.times, [width, width + 0.06], [1, t_gain])
        add(np.interp(beat.times, *warp), beat.x * gain)
        rows.append(np.vstack([np.full(3, np.nan), np.interp(beat.marks, *warp)]))
        if rr > 0.7 and np.isfinite(beat.marks).all():
            t_height = t_gain * np.interp(beat.marks[1, 1], beat.times, beat.x)
            add(rows[-1][T, 2] + (U_WAVE + 2.3) * u_width, u_height * t_height * gaussian(U_WAVE))
        if rhythm == "sinus" and atrial and not ventricular_beat:
            add(onset - delay + p_wide * atrial.times, p_gain * atrial.x)
            rows[-1][P] = onset - delay + p_wide * atrial.marks
        due += max(rr * np.exp(unrest * rng.normal()), 0.29)
    if rhythm == "af":
        x += fibrillation(rng, len(x)) * np.ptp(pieces[0][1].x)
    if rhythm == "no p":
        # Else noise in a regular rhythm would be rare, and be taken for a P wave.
        noise = ndimage.gaussian_filter1d(rng.normal(size=len(x)), spread(rng, 0.3, 4))
        x += spread(rng, 0.001, 0.025) * np.ptp(x) * noise / noise.std() * (rng.random() < 0.7)
    return labelled(x, np.array(rows) * SOURCE_FS)


def fibrillation(rng: Generator, length: int) -> Array:
    """Rounded saw teeth at 4 to 8 Hz that keep no phase, for a QRS of height 1."""
    phase = np.cumsum(rng.uniform(4, 8) + 14 * rng.normal(size=length)) / SOURCE_FS
    ripple = ndimage.gaussian_filter1d(signal.sawtooth(2 * np.pi * phase, rng.random()), 6)
    return spread(rng, 0.008, 0.08) * ripple


def mitdb_strip(rng: Generator, record: MitdbRecord) -> Strip:
    """Twenty beats of which only the QRS's place is known, and whether they have a P wave."""
    x, beats, has_p = record
    first = rng.integers(1, len(beats) - 21)
    chosen = slice(first, first + 20)
    start, stop = beats[first] - 40, beats[first + 19] + 40
    marks, labels = np.full((20, 3, 3), np.nan), np.full((20, 3), UNKNOWN)
    marks[:, QRS, 1] = beats[chosen] - start
    labels[:, QRS] = PRESENT
    labels[1:, P] = has_p[chosen][1:]
    lead = int(rng.random() < 0.25)
    if lead:  # it often shows no P wave even in sinus rhythm
        labels[labels[:, P] == PRESENT, P] = UNKNOWN
    return Strip(x[start:stop, lead].astype(float), 360, marks, labels)


def dead_strip(rng: Generator, noises: Noises) -> Strip:
    """A lead that shows no heart, under beats that were found in another."""
    length = 8 * SOURCE_FS
    kind = rng.choice(["white", "steps", "hum", "ma", "bw"])
    x = rng.normal(size=length)
    if kind == "steps":
        x = np.round(ndimage.gaussian_filter1d(x, 3) * spread(rng, 1.5, 6))
    elif kind == "hum":
        x = np.sin(np.arange(length) * rng.uniform(0.55, 0.8)) + spread(rng, 0.001, 1) * x
    elif kind != "white":
        x = noises[kind][rng.integers(len(noises[kind]) - length) :][:length].copy()
    marks, labels = np.full((8, 3, 3), np.nan), np.full((8, 3), UNKNOWN)
    marks[:, QRS, 1] = np.arange(1, 9) * spread(rng, 0.4, 0.85) * SOURCE_FS
    labels[:, QRS] = ABSENT
    return Strip(x, SOURCE_FS, marks, labels)


def degrade(rng: Generator, strip: Strip, noises: Noises) -> Strip:
    """The strip at another rate and speed, through a recorder's filters, with noise."""
    fs = rng.choice(RATES, p=RATE_SHARES)
    step = strip.fs / fs * spread(rng, 0.88, 1.13)
    x = strip.x
    blur = max(0.4 * (step - 1), spread(rng, 0.001, 0.005) * strip.fs * (rng.random() < 0.2))
    if blur > 0.3:
        x = ndimage.gaussian_filter1d(x, blur)
    x = np.interp(np.arange(0, len(x) - 1, step), np.arange(len(x)), x)
    if rng.random() < 0.1:
        pole = np.exp(-2 * np.pi * rng.uniform(0.1, 0.7) / fs)
        x = signal.lfilter([1, -1], [1, -pole], x - x[0])
    height = np.ptp(x) or 1
    if rng.random() < 0.1:
        hum = np.sin(2 * np.pi * rng.uniform(48, 62) * np.arange(len(x)) / fs)
        x += height * spread(rng, 0.005, 0.1) * hum
    if rng.random() < 0.6:
        x += height * spread(rng, 0.002, 0.04) * rng.normal(size=len(x)) * (rng.random() < 0.6)
        for kind, share, most in ("bw", 0.5, 0.5), ("ma", 0.4, 0.08), ("em", 0.12, 0.06):
            if rng.random() < share:
                at = rng.integers(len(noises[kind]) - 20_000) + np.arange(len(x)) * 360 / fs
                x += height * spread(rng, most / 15, most) * noises[kind][at.astype(int)]
    return Strip(x / height, fs, strip.marks / step, strip.labels.copy())


def crop(rng: Generator, strip: Strip) -> Strip:
    """At times a short part of the strip. A P or T wave that an end cuts counts as absent."""
    start, stop = 0, len(strip.x)
    peaks = strip.marks[:, QRS, 1]
    if rng.random() < 0.15:
        middle = rng.choice(peaks)
        start = max(int(middle - spread(rng, 0.02, 3) * strip.fs), 0)
        stop = min(int(middle + spread(rng, 0.02, 3) * strip.fs), stop)
    keep = (peaks >= start) & (peaks < stop - 1)
    marks, labels = strip.marks[keep] - start, strip.labels[keep]
    cut = (marks[:, :, 0] < 0) | (marks[:, :, 2] >= stop - start)
    cut[:, QRS] = False
    labels[cut] = ABSENT
    return Strip(strip.x[start:stop], strip.fs, marks, labels)


def generate(
    count: int, ludb: list[LudbRecord], mitdb: list[MitdbRecord], noises: Noises
) -> Iterator[Strip]:
    """`count` strips made from these lists of records."""
    rng = np.random.default_rng(0)

    def some(records: list[Any]) -> Any:
        return records[rng.integers(len(records))]

    def real_pieces() -> list[Beat]:
        return cut_pieces(ludb_strip(rng, some(ludb))) or real_pieces()

    makers = {
        lambda: ludb_strip(rng, some(ludb)): 0.55,
        lambda: compose(rng, real_pieces(), real_pieces()[0]): 0.22,
        lambda: compose(rng, drawn_pieces(rng), drawn_pieces(rng)[0]): 0.085,
        lambda: mitdb_strip(rng, some(mitdb)): 0.13,
        lambda: dead_strip(rng, noises): 0.015,
    }
    for make in rng.choice(list(makers), count, p=list(makers.values())):
        yield crop(rng, degrade(rng, make(), noises))
