"""Text is read by pieces: where they are cut changes nothing, and memory does not grow."""

import errno
import tempfile
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ecgfast
from ecgfast._base._stop import Stopped, stopping_on
from ecgfast.io import _spool, _timing
from ecgfast.io._open import open_source
from ecgfast.io._text import pieces


@pytest.fixture
def small_pieces(monkeypatch):
    def shrink(piece=1500, in_memory=3000, window=500):
        monkeypatch.setattr(pieces, "PIECE_BYTES", piece)
        monkeypatch.setattr(_spool, "IN_MEMORY_BYTES", in_memory)
        monkeypatch.setattr(_timing, "WINDOW", window)

    return shrink


def with_holes(lines):
    return [*lines[:700], *lines[750:1999], *lines[2001:]]


LAYOUTS = {
    "gaps": lambda x: ["t (s),ECG (µV)", *with_holes([f"{i / 250},{v}" for i, v in enumerate(x)])],
    "counter": lambda x: ["nSeq,ecg", *with_holes([f"{i % 64},{v}" for i, v in enumerate(x)])],
    "empty rows": lambda x: [
        *("" if i % 400 < 9 < i else f"{v}" + "\n" * (i % 50 == 20) for i, v in enumerate(x)),
        *[""] * 4000,
    ],
    "labels": lambda x: [f"raw:{v},bpm:70" + ",beat:1" * (i % 999 == 5) for i, v in enumerate(x)],
    "stamps": lambda x: [f"10:00:{i // 8 * 0.032:06.3f} -> {v}" for i, v in enumerate(x)],
    "long": lambda x: [f"{i / 250},{s},{v}" for s in ("V1", "V2") for i, v in enumerate(x)],
    "decimal commas": lambda x: ["Einheit,µV", *(f"{v / 7 - 64:.2f}".replace(".", ",") for v in x)],
    "leads in rows": lambda x: [",".join(map(str, lead)) for lead in (x, -x)],
    "leads off at first": lambda x: ["!" if i < 900 else str(v) for i, v in enumerate(x)],
    "json lines": lambda x: [f'{{"ms": {4 * i}, "ecg": {v}}}' for i, v in enumerate(x)],
}


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\r\n"), ("utf-16", "\r")])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_small_pieces_give_what_one_does(written, small_pieces, adc, layout, encoding, end):
    text = "\n".join(LAYOUTS[layout](adc)) + "\n"
    path = written(text.replace("\n", end).encode(encoding))
    whole = ecgfast.read(path, 250)
    assert len(whole.signal) == len(adc)
    small_pieces()
    source = open_source(path, 250)
    assert (source.leads, source.units) == (whole.leads, whole.units)
    assert_array_equal(source.read(0, 10**6), whole.signal)
    for start, stop in ((690, 720), (710, 740), (740, 2005)):
        assert_array_equal(source.read(start, stop), whole.signal[start:stop])


def test_memory_does_not_grow_with_the_length(written, small_pieces, adc):
    small_pieces(piece=2**15, window=2**12)
    lines = [f"{i * 4},{v}" for i, v in enumerate(np.tile(adc, 120).tolist())]
    peaks = []
    for count in (len(lines) // 6, len(lines) // 6, len(lines)):
        path = written(["ms,ecg", *lines[:count]])
        tracemalloc.start()
        assert open_source(path).read(count - 10, count).tolist() == adc[-10:, None].tolist()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_a_stop_is_heeded_between_pieces(written, small_pieces, monkeypatch, adc):
    small_pieces()
    request, plain, seen = threading.Event(), pieces.plain, []

    def stop_at_the_eighth(text):
        seen.append(text)
        if len(seen) == 8:
            request.set()
        return plain(text)

    monkeypatch.setattr(pieces, "plain", stop_at_the_eighth)
    with stopping_on(request), pytest.raises(Stopped):
        open_source(written(list(map(str, np.tile(adc, 4)))), 250)
    assert len(seen) <= 9


def test_a_full_disk_is_named(written, small_pieces, monkeypatch, adc):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    small_pieces()
    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(ecgfast.InputError, match="TMPDIR"):
        ecgfast.read(written(list(map(str, adc))), 250)
