"""Converts the state in an older pickle of a Detector. The layouts follow ecgfast_detector.h."""

import struct
from typing import Any

import numpy as np

from ecgfast._base._errors import InputError

_OLD_SIZE = 608
_CANDIDATE_1 = 45  # its place in the trace, of which format 2 lacks the first 24 frames
_EVENT_LIFE, _LONGEST_WAIT, _LONGEST_INTERVAL = 42, 200, 1000
_SMOOTHED, _SETTLED, _WHOLE_SAMPLE, _ONE = 7, 11, 4096, 256
_USUAL_DETAIL = 0.65  # of a complex's size


def _layout(fields: str, **parts: np.dtype[Any]) -> np.dtype[Any]:
    """A C struct, from "name:type" for each field. A type is NumPy's, or one of `parts`."""
    pairs = (field.split(":") for field in fields.split())
    return np.dtype([(name, parts.get(kind, kind)) for name, kind in pairs], align=True)


_FAMILY = _layout("slopes:16i2 repetition:i2")
_FORMAT_2 = _layout(
    """settings:V16 group_sum:f4 recent:9f4 sums:2f4 weights:2f4 frames:7f4 offset:f4 phase:u4
    groups:2u2 run:u1 missing:6u1 stillness:V4 trace:49f4 floors:3f4 best:best level:f4 last_size:f4
    last_peak:f4 votes:f4 templates:(2,16)i2 last_score:i2 mean_score:i2 mean_likeness:i2 since:u2
    rhythm:4u2 count:u1 polarity:i1 unconfirmed:? last_up:? anchor_size:f4 anchor_times:2u2
    anchor_sharpness:u1 mean_sharpness:u1 padding:u2 doubt:i2 prominent:family seen:u2
    rejected:family rejected_size:f4 peak_sizes:4f4 peak_ages:4u1 spikes:V20 flushed:u4
    position:i8 origin:f8""",
    best=_layout(
        "size:f4 peak:f4 balance:f4 score:i2 likeness:i2 age:u2 waiting:? up:? sharpness:u1"
    ),
    family=_FAMILY,
)
_TRAITS = _layout("size:f4 detail:f4 sharpness:i2 likeness:i2 score:i2")
_FORMAT_3 = _layout(
    """settings:V16 detail_reach:u1 phase:u4 sums:2f4 weights:2u2 detail:f4 stillness:V4 recent:9f4
    group_sum:f4 groups:2u2 missing:6u1 run:u1 offset:f4 frames:7f4 levels:52f4 quad:2f4 floors:3f4
    filled:u1 seen:u1 details:11f4 peak_sizes:4f4 peak_ages:4u1 elapsed:4u1 since:u2 rhythm:4u2
    anchor_times:2u2 votes:i2 polarity:i1 favour:i1 count:u1 usual:traits last:traits anchor:traits
    templates:templates queue:queue waiting:u1 doubt:i2 prominent:family rejected:family
    rejected_size:f4 flushed:u4 position:i8 origin:f8""",
    traits=_TRAITS,
    templates=np.dtype((_layout("size:f4 slopes:16i2"), 2)),
    queue=np.dtype((_layout("traits:traits peak:i2 balance:i2 age:u1", traits=_TRAITS), 3)),
    family=_FAMILY,
)
_UNCHANGED = """settings phase stillness recent group_sum groups missing offset frames floors
    peak_sizes peak_ages since rhythm anchor_times polarity count doubt prominent rejected
    rejected_size flushed position origin"""


def _check_size(old: bytearray) -> None:
    if len(old) != _OLD_SIZE:
        raise InputError("this Detector's stored state is damaged; start a new one")


def from_format_1(old: bytearray) -> bytearray:
    """What format 2 adds is worked out from the beats and the trace that format 1 remembers."""
    _check_size(old)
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


def from_format_2(stored: bytearray) -> bytearray:
    """Format 2 has no details of the samples, so they are estimated from its trace."""
    _check_size(stored)
    state = bytearray(_FORMAT_3.itemsize)
    old, new = np.frombuffer(stored, _FORMAT_2)[0], np.frombuffer(state, _FORMAT_3)[0]
    for name in _UNCHANGED.split():
        new[name] = old[name]
    samples_a_frame, group = struct.unpack_from("f8xH", stored)
    new["detail_reach"] = np.clip(int(0.8 * samples_a_frame / group + 0.5), 1, 4)
    new["sums"] = old["sums"].sum(), _WHOLE_SAMPLE * old["sums"][1]
    new["weights"] = np.round(_WHOLE_SAMPLE * np.array([old["weights"].sum(), old["weights"][1]]))
    new["run"] = _SETTLED if old["run"] > _SMOOTHED else old["run"]
    new["levels"][3:], new["seen"] = old["trace"], old["seen"] // 4
    bends = np.pad(np.abs(np.diff(old["trace"], 2)), (0, 4), "edge")[::-1]
    largest = bends[:44].reshape(11, 4).max(1)
    if (seen := largest > 0).any():  # the trace lacks most of the noise
        new["details"] = largest + 3 * np.median(largest[seen]) * seen
    _convert_beats(old, new)
    return state


def _traits(size: float, sharpness: int, likeness: int, score: int) -> tuple[float, ...]:
    return size, _USUAL_DETAIL * size, 8 * int(sharpness) - 2 * _ONE, likeness, score


def _convert_beats(old: np.void, new: np.void) -> None:
    sharpness, likeness = old["mean_sharpness"], old["mean_likeness"]
    new["usual"] = _traits(old["level"], sharpness, likeness, old["mean_score"])
    new["last"] = last = _traits(old["last_size"], sharpness, likeness, old["last_score"])
    new["anchor"] = _traits(old["anchor_size"], old["anchor_sharpness"], likeness, 0)
    new["templates"]["size"] = -old["level"], old["level"]
    new["templates"]["slopes"] = old["templates"]
    new["favour"] = int(old["count"]) * (1 if old["last_up"] else -1)
    new["votes"] = 2**15 * old["votes"]

    queue, best = [], old["best"]
    if old["unconfirmed"] and old["since"] <= _LONGEST_WAIT:  # it was learnt, but not reported
        queue.append((last, _ONE * old["last_peak"], _ONE * int(old["polarity"]), old["since"]))
        new["since"] = new["anchor_times"][0] = _LONGEST_INTERVAL
    if best["waiting"]:
        own = _traits(best["size"], best["sharpness"], best["likeness"], best["score"] // 4)
        queue.append((own, _ONE * best["peak"], _ONE * best["balance"], best["age"]))
    new["queue"][: len(queue)], new["waiting"] = queue, len(queue)
