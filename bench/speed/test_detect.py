"""Speed of the beat detectors. The classics are in test_fixed.py."""

import numpy as np
import pytest
from sleepecg import detect_heartbeats

import ecgfast
from ecgfast._native import active_isa
from protocols import beats as protocol
from reference import detect, detector

FS = 360
SLOW = 30 * FS  # samples for the pure-Python versions


def each(find, records, fs=FS):
    return lambda: [find(x, fs) for x in records]


def test_record_100(versus, record_100):
    peers = {
        "SleepECG": each(detect_heartbeats, [record_100]),
        "pure Python": (each(detect.detect, [record_100[:SLOW]]), SLOW),
    }
    ours = each(ecgfast.detect, [record_100])
    versus("`detect`, record 100", ours, peers, len(record_100), {"SleepECG": 8})


def test_all_of_mitdb(versus, data_dir):
    leads = [record.signal[:, 0].astype(np.float64) for record in protocol.mitdb()]
    peers, samples = {"SleepECG": each(detect_heartbeats, leads)}, sum(map(len, leads))
    targets = {"SleepECG": 12 if active_isa() == "avx2" else 15}
    versus("`detect`, all of mitdb", each(ecgfast.detect, leads), peers, samples, targets)


def test_streaming_all_of_mitdb(versus, data_dir):
    leads = [record.signal[:, 0].astype(np.float64) for record in protocol.mitdb()]
    peers, samples = {"SleepECG": each(detect_heartbeats, leads)}, sum(map(len, leads))
    versus("`Detector`, all of mitdb", each(protocol.streamed, leads), peers, samples)


def test_strips(versus, data_dir):
    strips = [
        record.signal[start : start + 10 * FS, 0].astype(np.float64)
        for record in protocol.mitdb()
        for start in range(0, 600_000, 150_000)
    ]
    peers, samples = {"SleepECG": each(detect_heartbeats, strips)}, sum(map(len, strips))
    versus("`detect`, 10 s strips", each(ecgfast.detect, strips), peers, samples, {"SleepECG": 15})


INPUTS = {
    "float32": lambda x: x.astype(np.float32),
    "int16": lambda x: np.round(200 * x).astype(np.int16),
    "a column of two": lambda x: np.column_stack([x, x])[:, 0],
    "two leads": lambda x: np.column_stack([x, x])[: len(x) // 2],
    "a flat line": np.ones_like,
    "all NaN": lambda x: x * np.nan,
    "white noise": lambda x: np.random.default_rng(0).standard_normal(len(x)),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_other_inputs(versus, record_100, kind):
    x = INPUTS[kind](record_100)
    peers = {"float64 ECG": each(ecgfast.detect, [record_100])}
    versus(f"`detect`, {kind}", each(ecgfast.detect, [x]), peers, x.size)


def test_streaming(versus, record_100):
    peers = {
        "SleepECG": each(detect_heartbeats, [record_100]),
        "pure Python": (each(detector.stream, [record_100[:SLOW]]), SLOW),
    }
    versus("`Detector`", each(protocol.streamed, [record_100]), peers, len(record_100))
