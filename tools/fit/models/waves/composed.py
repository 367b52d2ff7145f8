"""Real and drawn beats, laid out again in other rhythms and with other intervals."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from ecgfast._base._arrays import Array
from fit.models.waves.strips import QRS, SOURCE_FS, P, Strip, T, labelled, spread
from protocols.shapes import pacing_spike

U_WAVE = np.linspace(-4, 4, 41)  # in its own widths
# What the atria do, and how often. Only the P waves that lead to a QRS are marked.
ATRIA = {"sinus": 0.5, "2:1 block": 0.04, "complete block": 0.06, "fibrillation": 0.12}
ATRIA |= {"flutter": 0.06, "silent": 0.22}
LONG_QT_S = (0.48, 1.15)  # the longest end beyond the window, which the network must then say


class Piece(NamedTuple):
    """The atrial or the ventricular part of one beat; times are in seconds from the QRS onset."""

    times: Array
    x: Array
    marks: Array


Beat = tuple[Piece | None, Piece, float]  # its atrial and ventricular pieces, and its RR interval


def gaussian(u: Array) -> Array:
    return np.exp(-0.5 * u**2)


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


def drawn_pieces(rng: Generator, biphasic: float = 0.25) -> list[Beat]:
    """One beat of smooth bumps, any of them inverted, biphasic or missing."""
    times = np.arange(-0.45, 0.8, 1 / SOURCE_FS)
    smooth = rng.random() < 0.7

    def bump(onset: float, offset: float, lean: float = 0.5) -> Array:
        peak = onset + lean * (offset - onset)
        u = (times - peak) / np.where(times < peak, peak - onset, offset - peak)
        return gaussian(2.4 * u) if smooth else np.cos(np.clip(u, -1, 1) * 1.57) ** 2

    def slow_wave(onset: float, offset: float, height: float, lean: float) -> tuple[Array, list]:
        x = bump(onset, offset, lean)
        if rng.random() < biphasic:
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


def repolarisation(rng: Generator, beat: Beat, rr: float, long_share: float) -> tuple[float, float]:
    """How far the T wave is stretched at this rate, and the seconds added to the ST segment."""
    (_, _, width), (_, _, end) = beat[1].marks
    if rr > 0.7 and np.isfinite(end) and rng.random() < long_share:
        added = spread(rng, LONG_QT_S[0], min(rr - 0.1, LONG_QT_S[1])) - end
        in_st = max(added, 0) * rng.choice([0, rng.random(), 1])
        return 1 + (added - in_st) / (end - width), in_st
    return np.clip(np.sqrt(rr / beat[2]) * spread(rng, 0.85, 1.2), 0.5, 1.35), 0


def compose(rng: Generator, pieces: list[Beat], ectopic: Beat, long_share: float = 0.18) -> Strip:
    """Lay pieces out at another rate, PR and QT interval and width, under one of `ATRIA`.

    `long_share` of the slower strips get a long QT interval.
    """
    atria = rng.choice(list(ATRIA), p=list(ATRIA.values()))
    rr = spread(rng, 1.1, 2.4) if "block" in atria or rng.random() < 0.15 else spread(rng, 0.3, 1.6)
    unrest = rng.uniform(0.1, 0.25) if atria == "fibrillation" else spread(rng, 0.004, 0.12)
    early_share, pause_share = rng.choice([0, 0, 0, 0.12, 0.3, 0.9]), 0.2 * (rng.random() < 0.1)
    paced = (
        atria != "2:1 block" and rr > 0.55 and rng.random() < (0.04 if atria == "sinus" else 0.2)
    )
    if paced:  # regular, even in fibrillation; the spike is no part of the QRS, nor a P wave
        unrest, spike, spike_lead = 0.003, pacing_spike(rng, SOURCE_FS), rng.uniform(0, 0.03)
        spike = spike.scaled(spread(rng, 0.04, 2) * np.ptp(pieces[0][1].x))
    qt, st = repolarisation(rng, pieces[0], rr, long_share)
    wide = spread(rng, 0.8, 1.25)
    if rr > (0.4 if atria == "silent" else 0.55) and rng.random() < (0.8 if paced else 0.2):
        wide = rng.uniform(0.12, 0.19) / pieces[0][1].marks[0, 2]
    p_wide = spread(rng, 0.8, 1.2) * min(rr / 0.6, 1) ** 0.4
    delay = rng.uniform(0, 0.2) * (rr > 0.65 and rng.random() < 0.3)
    # Else the network would give every beat the P wave of the mean.
    wandering = spread(rng, 0.02, 0.12) * (rr > 0.65 and rng.random() < 0.25)
    junctional_share = 0.2 * (rng.random() < 0.25)
    p_gain, t_gain = spread(rng, 0.6, 2), spread(rng, 0.35, 1.6)
    u_height, u_width = rng.choice([0, 0, rng.uniform(0.05, 0.35)]), rng.uniform(0.025, 0.05)
    times = np.arange(int((11 * rr + 1) * SOURCE_FS)) / SOURCE_FS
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
        if early and np.isfinite(rows[-1][T]).all() and rng.random() < 0.2:  # R on T
            onset = rng.uniform(*rows[-1][T, 1:])
        width = beat.marks[0, 2]
        new_width = rng.uniform(0.13, 0.18) if ventricular_beat else width * wide
        after = new_width + np.array([0, 0.02 * qt, 0.04 * qt + st, qt + st])
        warp = [-1, 0, *(width + np.array([0, 0.02, 0.04, 1]))], onset + np.r_[-1, 0, after]
        gain = np.interp(beat.times, [width, width + 0.06], [1, t_gain])
        add(np.interp(beat.times, *warp), beat.x * gain)
        rows.append(np.vstack([np.full(3, np.nan), np.interp(beat.marks, *warp)]))
        if paced and not early:
            add(onset - spike_lead + spike.t, spike.y)
        if rr > 0.7 and np.isfinite(beat.marks).all():
            t_height = t_gain * np.interp(beat.marks[1, 1], beat.times, beat.x)
            add(rows[-1][T, 2] + (U_WAVE + 2.3) * u_width, u_height * t_height * gaussian(U_WAVE))
        conducted = not ventricular_beat and rng.random() >= junctional_share
        if atria in ("sinus", "2:1 block") and atrial and conducted:
            start = onset - delay - wandering * rng.random()
            for blocked in [0, rr / 2] if atria == "2:1 block" else [0]:
                add(start + blocked + p_wide * atrial.times, p_gain * atrial.x)
            rows[-1][P] = start + p_wide * atrial.marks
        due += max(rr * np.exp(unrest * rng.normal()), 0.29)
        due += rng.uniform(0.5, 3) * (rng.random() < pause_share)
    if atria == "complete block" and (atrial := pieces[0][0]):
        for onset in np.arange(rng.random(), times[-1], rng.uniform(0.55, 1)):
            add(onset + p_wide * atrial.times, p_gain * atrial.x)
    if atria in ("fibrillation", "flutter"):
        onsets = np.array(rows)[:, QRS, 0]
        x += saw_teeth(rng, times, onsets if atria == "flutter" else None) * np.ptp(pieces[0][1].x)
    if atria == "silent":
        # Else noise in a regular rhythm would be rare, and be taken for a P wave.
        noise = ndimage.gaussian_filter1d(rng.normal(size=len(x)), spread(rng, 0.3, 4))
        x += spread(rng, 0.001, 0.025) * np.ptp(x) * noise / noise.std() * (rng.random() < 0.7)
    return labelled(x, np.array(rows) * SOURCE_FS)


def saw_teeth(rng: Generator, times: Array, conducted: Array | None) -> Array:
    """For a QRS of height 1: flutter waves, which mostly keep step with the QRS onsets that they
    have `conducted`, or else fibrillation's, which keep no phase."""
    if conducted is None:
        phase = np.cumsum(rng.uniform(4, 8) + 14 * rng.normal(size=len(times))) / SOURCE_FS
    else:
        phase = times * rng.uniform(3.7, 5.5)
        if rng.random() < 0.7:
            turns = np.diff(np.interp(conducted, times, phase), prepend=0)
            slips = np.cumsum(np.maximum(turns.round(), 2) - turns)
            phase += np.interp(times, conducted, slips) + rng.random()
    ripple = ndimage.gaussian_filter1d(signal.sawtooth(2 * np.pi * phase, rng.random()), 6)
    return (spread(rng, 0.008, 0.08) if conducted is None else spread(rng, 0.016, 0.2)) * ripple
