"""Files of real layouts, alone and in their folders, against the readings listed beside them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecgfast
from ecgfast.io._discover import find_records


def expectations(folder):
    return json.loads((folder / "expected.json").read_text())


def fault(path, expected):
    """How the reading differs from what is expected, if it does."""
    flag = expected.get("or_flagged")
    try:
        record = ecgfast.read(path)
        if "fs" not in expected and not record.notes:
            ecgfast.detect(record.signal, record.fs)  # which may refuse the rate
    except ecgfast.InputError as error:
        return None if flag and flag in str(error).replace(str(path), "") else str(error)
    if flag and flag in " ".join(record.notes):
        return None
    found = {
        "fs": record.fs,
        "leads": len(record.leads),
        "unit": "/".join(set(record.units)),
        "seconds": round(len(record.signal) / record.fs, 1),
        "missing": int(np.isnan(record.signal).sum()),
    }
    if "beats" in expected:  # a misreading is off by many; the detector is judged elsewhere
        beats = len(ecgfast.detect(record.signal, record.fs))
        found["beats"] = expected["beats"] if abs(beats - expected["beats"]) <= 1 else beats
    wrong = {key: value for key, value in found.items() if expected.get(key, value) != value}
    return wrong if "fs" in expected else "it is read without a word"


@pytest.fixture(params=["misread", "clinical"])
def folder(request, misread_dir, data_dir):
    return misread_dir if request.param == "misread" else data_dir / "clinical"


def test_every_file_reads_as_expected(folder):
    faults = {name: fault(folder / name, file) for name, file in expectations(folder).items()}
    assert not {name: wrong for name, wrong in faults.items() if wrong}


def test_every_file_is_found_in_its_folder(folder):
    assert {path.name for path in find_records(folder)} == set(expectations(folder))


def test_two_formats_of_one_recording_agree(data_dir):
    scp, aecg = (ecgfast.read(data_dir / "clinical" / name) for name in ("scp.scp", "aecg.xml"))
    assert scp.leads == aecg.leads
    assert_allclose(scp.signal, aecg.signal, atol=1e-9)


@pytest.mark.parametrize("name", ["dicom.dcm", "aecg.xml", "philips.xml"])
def test_the_limb_leads_add_up_and_are_in_millivolts(data_dir, name):
    first, second, third = ecgfast.read(
        data_dir / "clinical" / name, leads=["I", "II", "III"]
    ).signal.T
    assert np.nanmax(np.abs(first + third - second)) < 0.03
    assert 0.5 < np.nanmax(second) - np.nanmin(second) < 2


def test_a_calibration_pulse_is_no_beat(data_dir):
    record = ecgfast.read(data_dir / "clinical" / "philips.xml")
    assert "calibration" in record.notes[0]
    blank = np.flatnonzero(np.isnan(record.signal).all(axis=1)) / record.fs
    assert (blank[0], blank[-1]) == pytest.approx((10.6, 11), abs=0.02)
