"""Converts the state in an older pickle of a Detector. The layouts follow ecgfast_detector.h."""

import struct

import numpy as np

from ecgfast._base._errors import InputError

_SIZE_1 = 608
_CANDIDATE_1 = 45  # its place in the trace, of which format 2 lacks the first 24 frames
_EVENT_LIFE, _LONGEST_INTERVAL = 42, 1000


def from_format_1(old: bytearray) -> bytearray:
    """What format 2 adds is worked out from the beats and the trace that format 1 remembers."""
    if len(old) != _SIZE_1:
        raise InputError("this Detector's stored state is damaged; start a new one")
    settings_and_front, trace = old[:119], np.frombuffer(old[120:412], np.float32)
    floors, best, beats = old[412:424], old[424:443], old[444:543]
    doubt_to_seen, flushed_to_origin = old[544:582], old[584:]
    (level,) = struct.unpack_from("f", beats)
    since, interval = struct.unpack_from("2H", beats, 86)

    templates = np.frombuffer(beats[16:80], np.int16).reshape(2, 16).astype(np.float64)
    (polarity,) = struct.unpack_from("b", beats, 97)
    up = bool(templates[1].any() and (polarity > 0 or not templates[0].any()))
    energy, changes = np.sum(templates[+up] ** 2), 4 * np.sum(np.diff(templates[+up]) ** 2)
    sharpness = round(128 * changes / (changes + energy + 1))

    ages = np.arange(_EVENT_LIFE - 39, _EVENT_LIFE + 1).reshape(4, 10)
    at = _CANDIDATE_1 - ages
    sizes = np.abs(trace[at] - (trace[at - 3] + trace[at + 3]) / 2)
    peaks = struct.pack("4f4B", *sizes.max(1), *(ages[:, 0] + sizes.argmax(1)))

    anchor = level, min(since, _LONGEST_INTERVAL), interval, sharpness, sharpness
    stillness, rejected, spikes = bytes(5), bytes(38), bytes(20)
    return bytearray().join(
        [
            *(settings_and_front, stillness, trace[24:].tobytes(), floors),
            *(best, struct.pack("?B3x", up, sharpness)),
            *(beats, struct.pack("?", up), struct.pack("f2H2B2x", *anchor)),
            *(doubt_to_seen, rejected, peaks, spikes, flushed_to_origin),
        ]
    )
