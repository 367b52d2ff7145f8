import datetime
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ecgfast
from ecgfast.io._discover import find_records
from ecgfast.io._open import open_source


def packets(x, size):
    return [(at * 4, x[at : at + size]) for at in range(0, len(x), size)]


def iso(ms):
    return f"2024-03-01T10:00:{ms / 1000:06.3f}Z"


# the document, from a list of counts and its negative; the leads
DOCUMENTS = {
    "one array": (lambda x, y: {"body": {"signal": x, "sampling_frequency": 250}}, ["signal"]),
    "under a name": (lambda x, y: {"Jane Roe": {"ecg": x, "resp": y, "fs": "250 Hz"}}, ["ecg"]),
    "leads by key": (lambda x, y: {"fs": 250, "leads": {"I": x, "II": y}}, ["I", "II"]),
    "leads by name": (
        lambda x, y: {"rate": 250, "waves": [{"name": "V1", "v": x}, {"name": "V2", "v": y}]},
        ["V1.v", "V2.v"],
    ),
    "a list for each lead": (lambda x, y: {"fs": 250, "ecg": [x, y]}, ["ecg.1", "ecg.2"]),
    "rows": (lambda x, y: [[i / 250, v] for i, v in enumerate(x)], ["2"]),
    "objects": (
        lambda x, y: [{"time": iso(4 * i), "value": v} for i, v in enumerate(x)],
        ["value"],
    ),
    "a time array": (lambda x, y: {"t": [i / 250 for i in range(len(x))], "ecg": x}, ["ecg"]),
    "numbers in a string": (lambda x, y: {"fs": 250, "ecg": " ".join(map(str, x))}, ["ecg"]),
    "rates of their own": (
        lambda x, y: {"acc": {"data": y, "fs": 50}, "ecg": {"data": x, "fs": 250}},
        ["ecg.data"],
    ),
    "packets of two sensors": (
        lambda x, y: {
            "data": [
                packet
                for ms, p in packets(x, 10)
                for packet in (
                    {"ecg": {"Timestamp": 9000 + ms, "Samples": p}},
                    {"acc": {"Timestamp": ms, "Array": [{"x": v, "y": 1} for v in p]}},
                )
            ]
        },
        ["ecg.Samples"],
    ),
    "indices beside the samples": (
        lambda x, y: [{"at": iso(ms), "x": [*range(len(p))], "y": p} for ms, p in packets(x, 300)],
        ["y"],
    ),
}
LINES = {
    "a sample each": (lambda x, y: [{"ms": 4 * i, "ecg": v} for i, v in enumerate(x)], ["ecg"]),
    "a sample of each lead": (
        lambda x, y: [{"ms": 4 * i, "ecg": [v, -v]} for i, v in enumerate(x)],
        ["ecg 1", "ecg 2"],
    ),
    "short packets": (lambda x, y: [{"ms": ms, "ecg": p} for ms, p in packets(x, 4)], ["ecg"]),
    "typed packets": (
        lambda x, y: [
            {"type": kind, "header": {"timestamp": 1.7e12 + ms}, "fs": fs, "data": p[::step]}
            for ms, p in packets(x, 50)
            for kind, fs, step in (("ECG", 250, 1), ("ACC", 50, 5))
        ],
        ["ECG.data"],
    ),
}


@pytest.mark.parametrize("layout", [*DOCUMENTS, *LINES])
def test_layouts(written, adc, layout):
    make, leads = (DOCUMENTS | LINES)[layout]
    content = make(adc.tolist(), (-adc).tolist())
    text = list(map(json.dumps, content)) if layout in LINES else json.dumps(content, indent=1)
    path = written(text, "a.json")
    record = ecgfast.read(path)
    assert (record.fs, record.leads) == (250, leads)
    assert_array_equal(record.signal, np.column_stack([adc, -adc])[:, : len(leads)])
    assert list(find_records(path.parent)) == [path]


def test_a_lost_packet_a_null_and_torn_lines(written, adc):
    counts = adc.tolist()
    counts[77] = None
    lines = [json.dumps({"t": iso(ms), "unit": "uV", "ecg": p}) for ms, p in packets(counts, 50)]
    lines[20] = lines[20][:99]
    source = open_source(written([lines[0][30:], *lines, lines[0][:30]]))
    expected = np.array(counts, float) / 1000
    expected[1000:1050] = np.nan
    assert_array_equal(source.read(0, 9999)[:, 0], expected)
    assert source.start == datetime.datetime(2024, 3, 1, 10)
    assert "3 lines" in source.notes[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: json.dumps({"ecg": x})[:-9], "cut short"),
        (lambda x: '{"a":' * 10**5, "nested too deeply"),
        (lambda x: json.dumps({"ppg": x, "name": "Jane"}), "no channel is named as an ECG"),
        (lambda x: json.dumps({"Jane": {"ecg": x}, "John": {"ecg": x}}), "does not say which"),
        (lambda x: json.dumps({"ecg": x}), "--fs"),
    ],
)
def test_what_cannot_be_read_names_its_cause(written, adc, make, message):
    with pytest.raises(ecgfast.InputError, match=message) as caught:
        ecgfast.read(written(make(adc.tolist())))
    assert "Jane" not in str(caught.value)
