"""EDF, BDF, MATLAB, NumPy and WAV files, written by other packages than those that read them."""

import struct
import tracemalloc
import wave

import h5py
import numpy as np
import pyedflib
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast.io._names import Role, role_of, split_unit
from ecgfast.io._open import open_source
from ecgfast.io._source import MissingRateError


def write_edf(path, signals):
    """`signals`: (label, unit, rate, values)."""
    bits = 24 if path.suffix == ".bdf" else 16
    headers = [
        pyedflib.highlevel.make_signal_header(
            label, unit, fs, -3000, 3000, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
        )
        for label, unit, fs, _ in signals
    ]
    person = pyedflib.highlevel.make_header(patientname="Jane Roe")
    pyedflib.highlevel.write_edf(str(path), [s[3].copy() for s in signals], headers, person)
    return path


def patch(path, offset, data):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(data)] = data
    path.write_bytes(content)


def write_mat_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, str):
                file[name] = np.array([[ord(c)] for c in value], np.uint16)
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            else:
                file[name] = np.atleast_2d(value).T
    patch(path, 0, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_edf_leads_by_name_at_their_highest_rate(tmp_path, mv, suffix):
    uv = mv * 1000
    signals = [("EEG C3-A2", "uV", 250, -uv), ("ECG II", "uV", 250, uv), ("Pleth", "", 50, uv[::5])]
    path = write_edf(tmp_path / f"night{suffix}", [*signals, ("ECG V2", "uV", 125, uv[::2])])
    record = ecgfast.read(path)
    assert (record.fs, record.leads, record.units) == (250, ["ECG II"], ["mV"])
    assert_allclose(record.signal[:, 0], mv, atol=1e-4)
    assert_array_equal(open_source(path).read(249, 751), record.signal[249:751])
    assert ecgfast.read(path, leads="Pleth").fs == 50
    with pytest.raises(ecgfast.InputError, match="different rates"):
        ecgfast.read(path, leads="all")


def test_an_eeg_is_never_taken_for_an_ecg(tmp_path, mv):
    path = write_edf(tmp_path / "a.edf", [("Fp1-F3", "uV", 250, mv), ("X1", "uV", 250, mv)])
    with pytest.raises(ecgfast.InputError, match=r"--leads.*Fp1-F3, X1"):
        ecgfast.read(path)
    assert ecgfast.read(path, leads="x1").leads == ["X1"]


def test_a_discontinuous_edf_has_gaps(tmp_path, mv):
    path = write_edf(tmp_path / "a.edf", [("ECG", "mV", 250, mv * 1000)])
    whole = ecgfast.read(path).signal
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in (9, 8, 7):
        content = content.replace(b"+%d\x14\x14\0" % second, b"+%d\x14\x14" % (second + 10))
    path.write_bytes(content)
    expected = np.concatenate([whole[:1750], np.full((2500, 1), np.nan), whole[1750:]])
    for start, stop in ((0, 5000), (1700, 4300), (2000, 2100)):
        assert_array_equal(open_source(path).read(start, stop), expected[start:stop])


def test_edf_headers_that_bend_the_rules(tmp_path, mv):
    path = write_edf(tmp_path / "a.edf", [("ECG", "uV", 250, mv * 1000)])
    whole = ecgfast.read(path).signal
    patch(path, 236, b"-1      ")
    patch(path, 8, "Zoë".encode("latin-1"))
    content = path.read_bytes().replace(b"-3000   ", b"-3000,0 ")
    path.write_bytes(content.replace(b"uV      ", "µV     ".encode(), 1))
    assert_array_equal(ecgfast.read(path).signal, whole)


@pytest.mark.parametrize(
    ("offset", "data", "message"),
    [
        (236, b"99999999", "truncated"),
        (252, b"9999", "limit of 1,024"),
        (252, b"-1  ", "damaged"),
        (236, b"Jane Roe", "damaged"),
        (244, b"0       ", "damaged|duration"),
        (256 + 2 * 104, b"3000    ", "no range of values"),
        (256 + 2 * 216, b"99999999", "truncated"),
    ],
)
def test_edf_headers_that_cannot_be_true(tmp_path, mv, offset, data, message):
    path = write_edf(tmp_path / "a.edf", [("ECG", "uV", 250, mv)])
    patch(path, offset, data)
    with pytest.raises(ecgfast.InputError, match=message) as caught:
        ecgfast.read(path)
    assert "Jane" not in str(caught.value)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f4", ">f8", "<i2"])
@pytest.mark.parametrize("shape", ["(n,)", "(n, 2)", "(2, n)", "(1, n, 2)"])
def test_npy_in_any_orientation(tmp_path, adc, shape, dtype, order):
    leads = np.column_stack([adc, -adc])
    array = {"(n,)": adc, "(n, 2)": leads, "(2, n)": leads.T, "(1, n, 2)": leads[None]}[shape]
    np.save(tmp_path / "a.npy", np.array(array, dtype, order=order))
    expected = leads[:, :1] if array.ndim == 1 else leads
    assert_array_equal(ecgfast.read(tmp_path / "a.npy", 250, start=1).signal, expected[250:])
    with pytest.raises(MissingRateError, match="--fs"):
        ecgfast.read(tmp_path / "a.npy")


def test_arrays_with_a_time_column_or_a_rate(tmp_path, mv):
    time = np.arange(len(mv)) / 250
    np.save(tmp_path / "columns.npy", np.column_stack([time, mv]))
    np.save(tmp_path / "fields.npy", np.rec.fromarrays([time, -mv, mv], names="t,resp,ecg"))
    np.savez_compressed(tmp_path / "rate.npz", signal=mv, fs=250, peaks=[3, 5])
    for path in tmp_path.iterdir():
        record = ecgfast.read(path)
        assert (record.fs, record.signal.tolist()) == (250, mv[:, None].tolist())


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((3, 500, 12)), "one recording to a file"),
        (np.zeros(0), "shape"),
        (np.zeros(500, complex), "real numbers"),
        (np.array([{}], object), "real numbers"),
        (np.zeros((1100, 1100), "i1"), "limit of 1,024"),
        (np.eye(100), "does not say which signal"),
    ],
)
def test_npy_that_is_no_recording(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ecgfast.InputError, match=message):
        ecgfast.read(tmp_path / "a.npy", 250)


@pytest.mark.parametrize("suffix", [".edf", ".npy", ".mat", ".wav"])
def test_a_piece_of_a_long_record_takes_little_memory(tmp_path, adc, suffix):
    path, long = tmp_path / f"a{suffix}", np.tile(adc, 800)
    {
        ".edf": lambda: write_edf(path, [("ECG", "mV", 250, long.astype(float))]),
        ".npy": lambda: np.save(path, long),
        ".mat": lambda: write_mat_73(path, ecg=long),
        ".wav": lambda: scipy.io.wavfile.write(path, 250, long.astype("i2")),
    }[suffix]()
    open_source(path, 250)
    tracemalloc.start()
    piece = ecgfast.read(path, 250, start=7000, stop=7010).signal
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(piece[:, 0], adc, atol=0.1)
    assert peak < path.stat().st_size / 10


MATLAB = {
    "row": lambda x: {"val": x[None], "Fs": 250},
    "among others": lambda x: {"resp": -x, "ecg": x, "fs": 250.0, "peaks": np.arange(20)},
    "time": lambda x: {"t": np.arange(len(x)) / 250, "x": x},
    "structure": lambda x: {"ECG": {"data": x, "name": "Jane Roe", "sampling_rate": 250}},
    "biopac": lambda x: {
        "data": np.column_stack([-x, x / 1000]),
        "labels": ["RSP100C", "ECG100C"],
        "units": ["Volts", "Volts"],
        "isi": 4,
        "isi_units": "ms",
    },
    "cells": lambda x: {"data": [-x, x], "labels": np.array(["EMG", "II"], object), "fs": 250},
}


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("layout", MATLAB)
def test_matlab_variables(tmp_path, mv, layout, compressed):
    scipy.io.savemat(tmp_path / "a.mat", MATLAB[layout](mv), do_compression=compressed)
    record = ecgfast.read(tmp_path / "a.mat")
    assert record.fs == 250
    assert_allclose(record.signal, mv[:, None])


@pytest.mark.parametrize("transposed", [False, True])
def test_matlab_73(tmp_path, mv, transposed):
    leads = np.column_stack([mv, -mv]) * 1000
    write_mat_73(tmp_path / "a.mat", ecg=leads.T if transposed else leads, fs=250.0, units="uV")
    record = ecgfast.read(tmp_path / "a.mat", start=2)
    assert (record.fs, record.units) == (250, ["mV", "mV"])
    assert_allclose(record.signal, leads[500:] / 1000)


def test_two_nameless_matlab_arrays_are_ambiguous(tmp_path, mv):
    scipy.io.savemat(tmp_path / "a.mat", {"foo": mv, "bar": -mv, "fs": 250})
    with pytest.raises(ecgfast.InputError, match=r"--leads.*foo, bar"):
        ecgfast.read(tmp_path / "a.mat")
    assert_array_equal(ecgfast.read(tmp_path / "a.mat", leads="bar").signal[:, 0], -mv)


def test_a_physiobank_export(tmp_path, adc):
    counts = np.array([adc, adc], np.int16)
    counts[1, 5] = -32768
    scipy.io.savemat(tmp_path / "7m.mat", {"val": counts}, format="4")
    (tmp_path / "7m.info").write_text(
        "Source: record x/7\nval has 2 rows (signals) and 2500 columns (samples/signal)\n"
        "Sampling frequency: 250 Hz  Sampling interval: 0.004 sec\nRow\tSignal\tGain\tBase\tUnits\n"
        "1\tABP\t12.8\t-100\tmmHg\n2\tECG lead 2\t0.2\t512\tuV\n"
    )
    record = ecgfast.read(tmp_path / "7m.mat")
    assert (record.fs, record.leads) == (250, ["ECG lead 2"])
    assert_allclose(record.signal[:, 0], np.where(np.arange(2500) == 5, np.nan, (adc - 512) / 200))


def test_arrays_that_claim_more_than_the_file_holds(tmp_path, mv):
    np.save(tmp_path / "a.npy", mv)
    content = (tmp_path / "a.npy").read_bytes()
    (tmp_path / "a.npy").write_bytes(content.replace(b"(2500,), }      ", b"(2500000000,), }"))
    scipy.io.savemat(tmp_path / "4.mat", {"x": mv}, format="4")
    patch(tmp_path / "4.mat", 8, struct.pack("<i", 2**31 - 1))
    scipy.io.savemat(tmp_path / "5.mat", {"x": mv})
    patch(tmp_path / "5.mat", 164, struct.pack("<i", 2**31 - 1))
    write_mat_73(tmp_path / "7.mat")
    with h5py.File(tmp_path / "7.mat", "a") as file:
        file.create_dataset("ecg", (1, 10**11), "f8", chunks=(1, 1000))
    scipy.io.wavfile.write(tmp_path / "a.wav", 250, mv)
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-100])
    for path in tmp_path.iterdir():
        with pytest.raises(ecgfast.InputError, match=r"truncated|claims more"):
            open_source(path, 250)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_wav_keeps_its_counts(tmp_path, adc, size):
    counts = np.column_stack([adc // 8, -adc // 8]).astype("<i4")
    stored = (counts + 128 * (size == 1)).view("u1").reshape(-1, 4)[:, :size]
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, size, 1000, 0, "NONE", ""))
        file.writeframes(stored.tobytes())
    record = ecgfast.read(tmp_path / "a.wav", start=0.5)
    assert (record.fs, record.units) == (1000, ["adu", "adu"])
    assert_array_equal(record.signal, counts[500:])


@pytest.mark.parametrize(
    ("role", "headings"),
    [
        (Role.ECG, "MLII|ML5|MCL1|V|V3R|aVR|DII|vx|CM5|CC5|CS12|E-S|A-I|MV1|ECG2|EKG1-EKG2|Lead V"),
        (Role.ECG, "ECG_LL-RA_24BIT_CAL|ECG chest|Chest lead|ECG no filter|ecg sample|II (mV)"),
        (Role.ECG, "ECG sync|ECG F4|ECG, channel #1|lead_2|mod.V1|MOD.III|D3|EcgWaveform"),
        (Role.SIGNAL, "value|A0|CH1|Voltage (V)|noise1 (mV)|raw_adc|sample_value"),
        (Role.OTHER, "ABP|ART 1|PLETH|Resp chest|SpO2|ECG HR|lead_off|LO+|AccX|II (mmHg)|RR (ms)"),
        (
            Role.OTHER,
            "ECG_Status|Heart Rate|BP|CVP|PAP|NIBP|SaO2|Temp|Thorax|SV|CO|ECG (bpm)|PPG II",
        ),
        (Role.BIOPOTENTIAL, "EEG Fpz-Cz|C3-A2|EOG(L)|EMG chin|Fp1|O2-A1 (uV)|EEG lead I"),
        (Role.COUNTER, "nSeq|index|sample #|Unnamed: 0|Sample Number|ECG counter"),
        (Role.TIME, "t|Time (s)|millis()|timestamp_ns|Zeit|ECG timestamp|sec|Elapsed time|timeMs"),
    ],
)
def test_channels_are_told_by_name_and_unit(role, headings):
    wrong = [name for name in headings.split("|") if role_of(*split_unit(name)) != role]
    assert not wrong
