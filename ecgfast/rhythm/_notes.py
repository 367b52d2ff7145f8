"""Words for the user on a rate that is missing or hard to believe."""

import math

import numpy as np

from ecgfast._base._arrays import Array, IndexArray, Reader
from ecgfast.rhythm._quality import HIGHEST_HZ, LOWEST_HZ, Quality, judge_pieces
from ecgfast.rhythm._summary import Summary, summarize

# A mean rate beyond these, for an adult, is more often a mistake in fs than a heart's.
_SLOWEST_BPM, _FASTEST_BPM = 30, 200
_OTHER_SCALES = (2, 4, 8, 1 / 2, 1 / 4)  # are tried where there is no rate
_EXCERPT_S = 20  # at the scale that is tried
_USUAL_BPM = (45, 150)
_CLEAR = 0.9
_MOSTLY = 0.5


def rate_notes(
    read: Reader, beats: IndexArray, quality: Quality, summary: Summary, time_scale: float
) -> list[str]:
    """Why there is no rate, and what may be wrong with the sampling rate or the time scale."""
    fs, bpm = quality.fs, summary.mean_bpm
    if math.isnan(bpm):
        hint = _other_scale(read, quality, time_scale) if summary.usable < _MOSTLY else ""
        return [f"no rate: {_why_no_rate(beats, quality)}", *filter(None, [hint])]
    notes = []
    if summary.usable < _MOSTLY:
        notes.append(f"the rate is that of the usable {_percent(summary.usable)} of the recording")
    if bpm > _FASTEST_BPM * time_scale:
        notes.append(f"{bpm:.0f} beats a minute is very fast: {_remedy(fs, bpm / 90)}")
    elif bpm < _SLOWEST_BPM * time_scale:
        notes.append(f"{bpm:.0f} beats a minute is very slow: {_slower(fs, time_scale)}")
    return notes


def _why_no_rate(beats: IndexArray, quality: Quality) -> str:
    missing = float((quality.gaps[:, 1] - quality.gaps[:, 0]).sum() / quality.edges[-1])
    if missing > _CLEAR:
        return f"the signal is constant or missing in {_percent(missing)} of the recording"
    if len(beats) == 0:
        return "no heartbeats were found; check that the signal is an ECG"
    if quality.enough or len(beats) == 1:
        return "no two beats in a row can be trusted"
    return (
        f"the beats can be trusted in only {_percent(quality.usable)} of the recording; "
        "it may be noisy, in ventricular fibrillation, or not an ECG"
    )


def _other_scale(read: Reader, quality: Quality, time_scale: float) -> str:
    """Tries the middle of the record at other time scales, for a heart that is then plain."""
    fs, length = quality.fs, int(quality.edges[-1])
    best, best_score = "", _CLEAR
    for scale in (time_scale * factor for factor in _OTHER_SCALES):
        count = min(round(_EXCERPT_S * fs / scale), length)
        if not LOWEST_HZ <= fs / scale <= HIGHEST_HZ or count < _EXCERPT_S / 4 * fs / scale:
            continue
        excerpt = read((length - count) // 2, (length - count) // 2 + count)
        beats, tried, _ = judge_pieces(_reader(excerpt), count, fs, None, scale)
        bpm, score = summarize(beats, fs, tried).mean_bpm, float(np.mean(tried.score))
        if _USUAL_BPM[0] <= bpm / scale <= _USUAL_BPM[1] and score > best_score:
            advice = _remedy(fs, scale) if scale > time_scale else _slower(fs, time_scale)
            best, best_score = f"a heart seems to beat {bpm:.0f} times a minute: {advice}", score
    return best


def _reader(x: Array) -> Reader:
    return lambda start, stop: x[start:stop]


def _remedy(fs: float, scale: float) -> str:
    return (
        f"check that the sampling rate is {fs:g} Hz, "
        f"and for an infant or an animal try --time-scale {round(scale)}"
    )


def _slower(fs: float, time_scale: float) -> str:
    scaled = "" if time_scale == 1 else f" and that --time-scale {time_scale:g} is meant"
    return f"check that the sampling rate is {fs:g} Hz{scaled}"


def _percent(share: float) -> str:
    return f"{math.floor(100 * share + 1e-9)} %"
