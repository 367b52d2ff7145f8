"""The formats of clinics and of data tools."""

import datetime
import shutil
import struct
import sys
import warnings

import ecgdatakit
import h5py
import numpy as np
import openpyxl
import pandas
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast.io._discover import find_records
from ecgfast.io._open import open_source


def test_ishne_equals_another_readers(written, ishne, adc):
    path = written(ishne, "holter.bin")
    source, peer = open_source(path), ecgdatakit.FileParser().parse(path)
    assert (source.fs, source.leads, source.notes) == (250, ["II", "X"], ())
    assert source.start == peer.recording.date == datetime.datetime(2024, 3, 1, 9, 30)
    assert_allclose(source.read(7, 999), np.column_stack([x.samples[7:999] for x in peer.leads]))
    assert "header counts 2,500" in ecgfast.read(written(ishne[:-400])).notes[0]
    assert np.isnan(ecgfast.read(written(ishne[:-2] + struct.pack("<h", -32768))).signal[-1, 1])


@pytest.mark.parametrize(
    ("name", "package", "kind"),
    [
        ("dicom.dcm", "pydicom", "DICOM"),
        ("scp.scp", "ecgdatakit", "SCP-ECG"),
        ("aecg.xml", "ecgdatakit", "HL7 aECG"),
        ("muse.xml", "ecgdatakit", "GE MUSE"),
        ("philips.xml", "ecgdatakit", "Philips"),
        ("biopac.acq", "bioread.reader", "BIOPAC"),
    ],
)
def test_a_format_is_known_by_content_and_names_its_extra(
    tmp_path, data_dir, monkeypatch, name, package, kind
):
    path = shutil.copy(data_dir / "clinical" / name, tmp_path / "a.bin")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ecgfast.InputError, match=rf"a\.bin.*{kind}.*pip install.*\[formats\]"):
        ecgfast.read(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["AnnotatedECG", "RestingECG", "restingecgdata"])
def test_xml_entities_are_never_expanded(written, root, encoding):
    text = f'<?xml version="1.0"?><!DOCTYPE r [<!ENTITY a "Jane">]><{root}>&a;</{root}>'
    with pytest.raises(ecgfast.InputError, match="entities"):
        ecgfast.read(written(text.encode(encoding), "a.xml"))


def test_a_librarys_words_about_a_patient_are_not_passed_on(written, data_dir, capfd):
    content = (data_dir / "clinical/muse.xml").read_bytes()
    for field in (b"<SampleBase>", b"<LeadAmplitudeUnits>", b"<AcquisitionDate>", b"<LeadID>"):
        with warnings.catch_warnings(action="error"):
            try:
                said = ecgfast.read(written(content.replace(field, field + b"Jane "))).notes
            except ecgfast.InputError as error:
                said = str(error)
        assert "Jane" not in f"{said}{capfd.readouterr()}"


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbooks_one_sheet_of_samples(tmp_path, mv):
    mv, began = mv[:600] + 2, datetime.datetime(2024, 3, 1, 10)
    rows = [[began + datetime.timedelta(seconds=i / 250), v] for i, v in enumerate(mv)]
    rows = [["Jane Roe"], [], ["Time", "Lead II\n(mV)"], *rows]
    about = [["Patient", "Age"], ["Jane Roe", 54]]
    path = workbook(tmp_path / "a.xlsx", about=about, empty=[], samples=rows)
    workbook(tmp_path / "patients.xlsx", about=about)
    source = open_source(path)
    assert (source.fs, source.leads, source.start) == (250, ["Lead II"], began)
    assert_allclose(source.read(0, 999)[:, 0], mv)
    assert list(find_records(tmp_path)) == [path]
    with pytest.raises(ecgfast.InputError, match="2 of its sheets"):
        ecgfast.read(workbook(path, rest=rows, exercise=rows))


def test_a_workbook_with_a_far_cell_is_not_loaded(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ecgfast.InputError, match="spans over"):
        ecgfast.read(tmp_path / "a.xlsx")


TIMES = pandas.date_range("2024-03-01 10:00", periods=2500, freq="4ms", tz="UTC")
FRAMES = {
    "indexed by time": lambda x: pandas.DataFrame({"II (mV)": x, "SpO2": -x}, TIMES),
    "durations": lambda x: pandas.DataFrame({"t": TIMES - TIMES[0], "ecg": x}),
    "a rate": lambda x: pandas.DataFrame({"value": x, "fs": 250}),
    "with words": lambda x: pandas.DataFrame({"time": TIMES, "who": "Jane", "ecg": x}),
    "long": lambda x: pandas.DataFrame({"time": TIMES, "Resp": -x, "ECG": x}).melt("time"),
    "packets": lambda x: pandas.DataFrame({"time": TIMES[::50], "ecg": list(x.reshape(-1, 50))}),
}


@pytest.mark.parametrize("layout", FRAMES)
def test_parquet(tmp_path, mv, layout):
    FRAMES[layout](mv).to_parquet(tmp_path / "a.parquet")
    pandas.DataFrame({"ecg_id": [1], "age": [54]}).to_parquet(tmp_path / "index.parquet")
    record = ecgfast.read(tmp_path / "a.parquet")
    assert record.fs == 250
    assert_array_equal(record.signal, mv[:, None])
    assert list(find_records(tmp_path)) == [tmp_path / "a.parquet"]


def test_plain_hdf5(tmp_path, mv):
    long = np.tile(mv, 2)
    with h5py.File(tmp_path / "attributes.h5", "w") as file:
        file["Jane Roe/acc"] = -long
        file["Jane Roe/acc"].attrs["fs"] = 50
        file["Jane Roe/signals"] = np.array([-long, long * 1000])
        file["Jane Roe/signals"].attrs.update(fs=250, names=["ABP", "V5"], units=["mmHg", "uV"])
    with h5py.File(tmp_path / "fields.hdf5", "w") as file:
        file["log"] = np.rec.fromarrays([np.arange(5000) / 250, long], names="time,V5")
    for path in tmp_path.iterdir():
        record = ecgfast.read(path)
        assert (record.fs, record.leads) == (250, ["V5"])
        assert_allclose(record.signal[:, 0], long)


def structures(**fields):
    return np.rec.fromarrays(
        [np.array([*v, None], object)[:-1] for v in fields.values()], names=list(fields)
    )


MATLAB = {
    "a header with gains": lambda x: {
        "signal": np.column_stack([-x, x * 1000 + 9]).round().astype(np.int16),
        "header": {
            "freq": 250,
            "desc": ["PPG", "II"],
            "units": ["mV", "mV"],
            "gain": [1, 1000],
            "adczero": [0, 9],
        },
    },
    "a structure for each lead": lambda x: {
        "EEG": {"data": [-x, x], "srate": 250, "chanlocs": structures(labels=["Fz", "II"])}
    },
    "structures with samples": lambda x: {
        "channels": structures(name=["Resp", "II"], data=[-x, x], fs=[50.0, 250.0])
    },
    "labchart": lambda x: {
        "data": np.concatenate([-x[:500], x / 1000]),
        "datastart": [[1], [501]],
        "dataend": [[500], [3000]],
        "samplerate": [[50], [250]],
        "titles": ["Force", "II"],
        "unittext": ["N", "V"],
        "unittextmap": [[1], [2]],
    },
}


@pytest.mark.parametrize("layout", MATLAB)
def test_names_inside_matlab_structures(tmp_path, mv, layout):
    scipy.io.savemat(tmp_path / "a.mat", MATLAB[layout](mv))
    record = ecgfast.read(tmp_path / "a.mat")
    assert (record.fs, record.leads) == (250, ["II"])
    assert_allclose(record.signal[:, 0], mv)
