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


def test_text(versus, record_100, tmp_path):
    path = tmp_path / "100.csv"
    table = np.column_stack([np.arange(len(record_100)) / 360, record_100])
    np.savetxt(path, table, "%.3f", ",", header="time (s),ECG (mV)", comments="")
    versus(
        "`read`, CSV with a time column",
        lambda: ecgfast.read(path),
        {"pandas.read_csv": lambda: pandas.read_csv(path)},
        len(record_100),
    )
