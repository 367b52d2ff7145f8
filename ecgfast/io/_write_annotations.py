"""Encodes beats as a WFDB annotation file (the MIT format)."""

import functools

import numpy as np

from ecgfast._base._arrays import IndexArray

# A 16-bit word holds a code in its top six bits, and the samples since the last word below them.
_NORMAL, _NOTE, _SKIP, _AUX = (code << 10 for code in (1, 22, 59, 63))
_LONGEST_STEP = 1023
_LONGEST_SKIP = 2**31 - 1
_END = bytes(2)


def encode_beats(beats: IndexArray, fs: float) -> bytes:
    """The file's bytes, for rising sample indices. Every beat is labelled N."""
    steps = beats.copy()
    steps[1:] -= beats[:-1]
    if steps.size and steps.max() > _LONGEST_STEP:
        words = _words_with_skips(steps)
    else:
        words = steps | _NORMAL
    return _rate_note(fs) + words.astype("<u2").tobytes() + _END


def decimal(value: float) -> str:
    """`value` exactly and without an exponent, which wfdb does not read in a rate."""
    return str(int(value)) if value == int(value) else np.format_float_positional(value)


@functools.lru_cache(maxsize=16)
def _rate_note(fs: float) -> bytes:
    """The note that tells readers the rate, so that the file needs no header beside it."""
    text = f"## time resolution: {decimal(fs)}".encode()
    # A skip of -1 and an empty annotation at +1 end the definitions, as in WFDB's own files.
    head, tail = [_NOTE, _AUX | len(text)], [_SKIP, 0xFFFF, 0xFFFF, 1]
    padding = bytes(len(text) % 2)
    return np.array(head, "<u2").tobytes() + text + padding + np.array(tail, "<u2").tobytes()


def _words_with_skips(steps: IndexArray) -> IndexArray:
    """A long step becomes skips of three words each (code, high half, low half), then the beat."""
    skips = np.where(steps > _LONGEST_STEP, -(-steps // _LONGEST_SKIP), 0)
    beat_at = np.cumsum(3 * skips + 1) - 1
    words = np.empty(beat_at[-1] + 1, np.int64)
    words[beat_at] = np.where(skips, 0, steps) | _NORMAL
    for turn in range(skips.max()):
        needed = skips > turn
        at = beat_at[needed] - 3 * (turn + 1)
        size = np.minimum(steps[needed] - turn * _LONGEST_SKIP, _LONGEST_SKIP)
        words[at], words[at + 1], words[at + 2] = _SKIP, size >> 16, size & 0xFFFF
    return words
