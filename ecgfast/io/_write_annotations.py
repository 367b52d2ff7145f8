"""Encodes beats, and their labels and events, as a WFDB annotation file (the MIT format)."""

import functools
from collections.abc import Sequence

import numpy as np

from ecgfast._base._arrays import Array, IndexArray
from ecgfast._native import pack

# A 16-bit word holds a code in its top six bits, and the samples since the last word below them.
_NORMAL, _NOISE, _NOTE, _RHYTHM = (code << 10 for code in (1, 14, 22, 28))
_FLUTTER_ON, _FLUTTER_OFF, _SKIP, _SUBTYPE, _AUX = (code << 10 for code in (32, 33, 59, 61, 63))
_BEATS = {"N": _NORMAL, "V": 5 << 10, "S": 9 << 10, "Q": 13 << 10}
_UNREADABLE = 0x3FF  # the subtype -1
# Where two overlap, the first of these names the rhythm.
_RHYTHMS = {
    "ventricular-fibrillation": "(VF",
    "ventricular-tachycardia": "(VT",
    "atrial-fibrillation": "(AFIB",
}
_END = bytes(2)


def encode_beats(beats: IndexArray, fs: float) -> bytes:
    """The file's bytes, for rising sample indices. Every beat is labelled N."""
    return _rate_note(fs) + pack.annotations(beats, None, {}) + _END


def encode_labels(
    beats: IndexArray,
    labels: Array,
    events: Sequence[tuple[str, float, float]],
    untrusted: IndexArray,
    fs: float,
    length: int,
) -> bytes:
    """The bytes of a file with labelled beats, and marks for rhythms, pauses and noise."""
    marks = [mark for mark in _marks(events, untrusted, fs) if mark[0] < length]
    samples = np.append(np.array([mark[0] for mark in marks], np.int64), beats)
    beat_codes = np.select([labels == label for label in _BEATS], list(_BEATS.values()))
    codes = np.append(np.array([mark[1] for mark in marks], np.int64), beat_codes)
    order = np.argsort(samples, kind="stable")
    places = np.flatnonzero(order < len(marks)).tolist()
    extras = {place: np.array(marks[order[place]][2], "<u2").tobytes() for place in places}
    return _rate_note(fs) + pack.annotations(samples[order], codes[order], extras) + _END


def _marks(
    events: Sequence[tuple[str, float, float]], untrusted: IndexArray, fs: float
) -> list[tuple[int, int, list[int]]]:
    """The sample and the code of each mark, and the words that follow it."""
    marks: list[tuple[int, int, list[int]]] = []
    changes: dict[int, list[tuple[str, int]]] = {0: []}
    for label, start, end in events:
        # Rounded outward, so that the marks enclose the event's first and last beats.
        first, stop = max(round(start * fs) - 1, 0), round(end * fs) + 1
        if label == "pause":
            marks.append((first + 2, _NOTE, _text("PSE")))
            continue
        if label == "ventricular-fibrillation":
            marks += [(first, _FLUTTER_ON, []), (stop, _FLUTTER_OFF, [])]
        changes.setdefault(first, []).append((label, 1))
        changes.setdefault(stop, []).append((label, -1))
    going, last = dict.fromkeys(_RHYTHMS, 0), ""
    for sample in sorted(changes):
        for label, change in changes[sample]:
            going[label] += change
        rhythm = next((text for label, text in _RHYTHMS.items() if going[label]), "(N")
        if rhythm != last:
            marks.append((sample, _RHYTHM, _text(last := rhythm)))
    for start, stop in untrusted.tolist():
        marks += [(start, _NOISE, [_SUBTYPE | _UNREADABLE]), (stop, _NOISE, [])]
    return marks


def _text(text: str) -> list[int]:
    padded = text.encode() + bytes(len(text) % 2)
    return [_AUX | len(text), *np.frombuffer(padded, "<u2").tolist()]


def decimal(value: float) -> str:
    """`value` exactly and without an exponent, which wfdb does not read in a rate."""
    return str(int(value)) if value == int(value) else np.format_float_positional(value)


@functools.lru_cache(maxsize=16)
def _rate_note(fs: float) -> bytes:
    """The note that tells readers the rate, so that the file needs no header beside it."""
    note = [_NOTE, *_text(f"## time resolution: {decimal(fs)}")]
    # A skip of -1 and an empty annotation at +1 end the definitions, as in WFDB's own files.
    return np.array([*note, _SKIP, 0xFFFF, 0xFFFF, 1], "<u2").tobytes()
