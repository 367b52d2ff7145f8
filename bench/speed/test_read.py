"""`read` against the usual readers."""

import numpy as np
import pandas
import pytest
import wfdb

import ecgfast
from protocols import data


@pytest.mark.parametrize(("leads", "label"), [([0, 1], "both leads"), ([0], "one lead")])
def test_record_100(versus, data_dir, leads, label):
    path = str(data_dir / "mitdb" / "100")
    versus(
        f"`read`, format 212, {label}",
        lambda: ecgfast.read(path, leads=leads),
        {"wfdb.rdrecord": lambda: wfdb.rdrecord(path, channels=leads)},
        650_000 * len(leads),
        targets={"wfdb.rdrecord": 5},
    )


def test_short_records(versus):
    paths = [str(path) for path in data.records("ludb")[:20]]
    versus(
        "`read`, format 16, twelve leads of 10 s",
        lambda: [len(ecgfast.read(path).signal) for path in paths],
        {"wfdb.rdrecord": lambda: [wfdb.rdrecord(path).sig_len for path in paths]},
        60_000 * len(paths),
        targets={"wfdb.rdrecord": 5},
    )


def _clock(seconds):
    return np.datetime_as_string(
        np.datetime64("2024-01-01T12:00") + (seconds * 1e3).astype("m8[ms]")
    )


# From seconds and mV: the columns by name, and how they are separated.
TEXTS = {
    "a time column": (lambda t, x: {"time (s)": t.round(3), "ECG (mV)": x}, {}),
    "one column of counts": (lambda t, x: {"fs = 360 Hz": (200 * x + 512).astype(int)}, {}),
    "two leads, decimal commas": (
        lambda t, x: {"Zeit (s)": t.round(4), "I (mV)": x, "II (mV)": -x},
        {"sep": ";", "decimal": ",", "lineterminator": "\r\n"},
    ),
    "a chest strap's three clocks": (
        lambda t, x: {
            "Phone timestamp": _clock(t),
            "sensor timestamp [ns]": (t * 1e9).astype(int) + 6 * 10**17,
            "timestamp [ms]": (t * 1e3).round(3),
            "ecg [uV]": (x * 1e3).astype(int),
        },
        {"sep": ";"},
    ),
}


@pytest.mark.parametrize("layout", TEXTS)
def test_text(versus, record_100, tmp_path, layout):
    columns, dialect = TEXTS[layout]
    path, seconds = tmp_path / "100.csv", np.arange(len(record_100)) / 360
    table = pandas.DataFrame(columns(seconds, np.round(record_100.astype(float), 3)))
    table.to_csv(path, index=False, **dialect)
    options = {key: dialect[key] for key in dialect.keys() & {"sep", "decimal"}}
    versus(
        f"`read`, CSV with {layout}",
        lambda: ecgfast.read(path),
        {"pandas.read_csv": lambda: pandas.read_csv(path, **options)},
        len(record_100),
        targets={"pandas.read_csv": 1},
    )
