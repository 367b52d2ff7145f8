"""Damaged files of every format give a signal or an InputError: no other error, warning or crash.

ECGFAST_FUZZ_ROUNDS makes the run longer. What such runs have found is in FINDS.
"""

import gzip
import json
import os
import random
import re
import warnings
import zipfile

import edfio
import h5py
import numpy as np
import pandas
import pytest
import scipy.io
import wfdb

import ecgfast
from ecgfast.io._discover import find_records

ROUNDS = int(os.environ.get("ECGFAST_FUZZ_ROUNDS", "25"))
NUMBERS = [b"0", b"-1", b"1", b"99999999", b"1e308", b"1e-308", b"nan", b"9" * 30, b"", b"1,5"]
SPLICES = [*NUMBERS, b"\n", b"\r", b"\0", b'"', b",", b";", b"\t", b" ", b":", b"~", b"/", b"\xff"]
BLOCK = "Interval=\t4 ms\nExcelDateTime=\t45292.000{:03}\nChannelTitle=\tECG\nRange=\t2 mV\n"


def text_seeds(adc):
    device = {"sensor": ["ECG"], "column": ["nSeq", "A2"], "sampling rate": 250}
    layouts = {
        "table.csv": ("Time (s);II (mV)\n", lambda i, v: f"{i / 250};{v / 200}".replace(".", ",")),
        "bursts.txt": ("", lambda i, v: f"10:00:0{i // 8 * 0.032:.3f} -> {v}"),
        "labels.txt": ("", lambda i, v: f"ms:{4 * i + i % 2} raw:{v}"),
        "watch.csv": (
            "Name,A\nSample Rate,250 Hz\nUnit,µV\n",
            lambda i, v: f"{v},{i * 37 % 99:02}",
        ),
        "device.txt": (f"# {json.dumps({'a': device})}\n", lambda i, v: f"{i % 16}\t{v}"),
        "board.log": ("", lambda i, v: f"raw:{v},leads_off:0,250Hz:{i % 32}"),
        "long.csv": ("t,lead,mV,unit\n", lambda i, v: f"{i // 2 * 4},V{i % 2 + 1},{v},uV"),
        "packets.csv": ("t,ecg\n", lambda i, v: f'{i * 80 + v % 9},"{[v, 1] * 10}"'),
        "overlap.csv": ("", lambda i, v: f"{4 * i + 9 * (i // 10 % 2)},{v}"),
        "chart.txt": ("", lambda i, v: BLOCK.format(i) * (i % 50 == 0) + f"{i / 250}\t{v}"),
        "lines.jsonl": ("", lambda i, v: json.dumps({"t": i * 12, "lead": "II", "d": [v] * 3})),
        "a_physio.tsv": ("", lambda i, v: f"{v}\t0"),
    }
    leads = [{"name": name, "unit": "uV", "data": adc.tolist()} for name in ("I", "II")]
    yield "document.json", json.dumps({"fs": 250, "start": "2024-01-01 10:00:00", "leads": leads})
    yield "a_physio.json", json.dumps({"SamplingFrequency": 250, "Columns": ["cardiac", "trigger"]})
    yield "rows.csv", f"{adc.tolist() * 2}\n" * 2
    for name, (header, row) in layouts.items():
        yield name, header + "".join(row(i, v) + "\n" for i, v in enumerate(adc.tolist()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory, adc, ishne):
    folder, adc = tmp_path_factory.mktemp("seeds"), adc[:100].astype(np.int16)
    for name, text in text_seeds(adc):
        (folder / name).write_text(text, "utf-8")
    for fmt in ("212", "24"):
        scale = {"fmt": [fmt], "adc_gain": [200], "baseline": [0], "write_dir": str(folder)}
        wfdb.wrsamp(f"f{fmt}", 250, ["mV"], ["II"], d_signal=adc[:, None], **scale)
    (folder / "parts.hea").write_text("parts/3 1 250 210\nf212 100\n~ 10\nf24 100\n")
    notes = {"aux_note": ["(N", ""], "fs": 250, "write_dir": str(folder)}
    wfdb.wrann("f212", "atr", np.array([5, 9000]), ["+", "V"], **notes)
    signal = edfio.EdfSignal(np.tile(adc, 5) * 1.0, 250, label="ECG", physical_dimension="uV")
    content = edfio.Edf([signal], annotations=[]).to_bytes()
    (folder / "a.edf").write_bytes(content.replace(b"EDF+C", b"EDF+D"))
    variables = {"s": {"ecg": adc, "labels": np.array(["II"], object)}, "fs": 250}
    scipy.io.savemat(folder / "5.mat", variables)
    scipy.io.savemat(folder / "7.mat", variables, do_compression=True)
    scipy.io.savemat(folder / "4.mat", {"val": adc[None]}, format="4")
    (folder / "4.info").write_text("Sampling frequency: 250 Hz\n1\tII\t200\t0\tmV\n")
    np.save(folder / "a.npy", np.column_stack([np.arange(100) / 250, adc]))
    np.savez(folder / "a.npz", ecg=adc, fs=250)
    scipy.io.wavfile.write(folder / "a.wav", 250, adc)
    (folder / "a.ecg").write_bytes(ishne[:932])
    (folder / "a.csv.gz").write_bytes(gzip.compress((folder / "table.csv").read_bytes()))
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for name in ("f212.hea", "f212.dat"):
            archive.write(folder / name, f"in/{name}")
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("d/ecg", data=adc).attrs["fs"] = 250
    frame = pandas.DataFrame({"t": pandas.to_datetime(np.arange(100) * 4, unit="ms"), "ecg": adc})
    frame.to_parquet(folder / "a.parquet")
    frame.to_excel(folder / "a.xlsx")
    return folder


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([64, 600, 10**6])) + 1)
        kind = rng.randrange(6)
        numbers = list(re.finditer(rb"[\d.]+", data[: at + 200]))
        if kind == 0 and numbers:
            start, end = rng.choice(numbers).span()
            data = data[:start] + rng.choice(NUMBERS).ljust(end - start) + data[end:]
        elif kind == 1:
            data = data[:at] + rng.choice(SPLICES) * rng.choice([1, 3, 3000]) + data[at:]
        elif kind == 2:
            data = data[:at] + data[at + rng.choice([1, 30, 10**6]) :]
        else:
            new = rng.choice([rng.randbytes(1), b"\0", b"\xff\xff\xff\x7f", rng.choice(SPLICES)])
            data = data[:at] + new + data[at + len(new) :]
    return data


def is_read(path):
    """Whether the file was read; anything but a sound result or an InputError fails the test."""
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            if path.suffix == ".atr":
                marks = ecgfast.read_annotations(path)
                assert len(marks.samples) == len(marks.symbols) == len(marks.notes)
                return True
            main = {"4.info": "4.mat", "a_physio.json": "a_physio.tsv"}.get(path.name, path.name)
            record = ecgfast.read(path.with_name(main), 250, stop=60)
        except ecgfast.InputError as error:
            assert path.stem in str(error)
            return False
    assert record.signal.shape[1:] == (len(record.leads),)
    assert len(record.signal)
    assert not np.isinf(record.signal).any()
    return True


SEEDS = "table.csv bursts.txt labels.txt watch.csv device.txt f212.hea f24.hea parts.hea f212.atr"
SEEDS += " 5.mat 7.mat 4.mat 4.info a.npy a.npz a.wav a.edf"
SEEDS += " board.log long.csv packets.csv overlap.csv chart.txt rows.csv lines.jsonl document.json"
SEEDS += " a_physio.json a.ecg a.csv.gz a.zip a.h5 a.parquet a.xlsx"


@pytest.mark.parametrize("name", SEEDS.split())
def test_mutated_files(folder, tmp_path, name):
    path, original = folder / name, (folder / name).read_bytes()
    assert is_read(path)
    try:
        for seed in range(ROUNDS):
            path.write_bytes(mutated(original, random.Random(seed)))
            print("seed", seed)
            is_read(path)
            (tmp_path / name).write_bytes(path.read_bytes())
            assert all(found.is_relative_to(tmp_path / name) for found in find_records(tmp_path))
    finally:
        path.write_bytes(original)


@pytest.mark.parametrize(
    "name", ["dicom.dcm", "scp.scp", "aecg.xml", "muse.xml", "philips.xml", "biopac.acq"]
)
def test_mutated_clinical_files(data_dir, tmp_path, name):
    original = (data_dir / "clinical" / name).read_bytes()
    for seed in range(ROUNDS // 8):
        (tmp_path / name).write_bytes(mutated(original, random.Random(seed)))
        print("seed", seed)
        is_read(tmp_path / name)


def with_unknown_data_type(data):
    """SciPy's reader would look this type up in a table, unchecked."""
    return data.replace(b"\x03\0\0\0\xc8\0\0\0", b"\x63\0\0\0\xc8\0\0\0")


# seed file, the damage, whether it can still be read
FINDS = {
    "a file name too long to look up": (
        "f212.hea",
        lambda d: d.replace(b".dat", b"1" * 999),
        False,
    ),
    "a heading that took minutes": ("table.csv", lambda d: b"9" * 10**6 + b"x\n" + d, False),
    "times that mostly fall": ("bursts.txt", lambda d: b"\n".join(d.split(b"\n")[::-1]), True),
    "a type that crashes SciPy": ("5.mat", with_unknown_data_type, False),
}


@pytest.mark.parametrize("find", FINDS)
def test_what_fuzzing_has_found(folder, find):
    name, damage, readable = FINDS[find]
    path = folder / f"find_{name}"
    path.write_bytes(damage((folder / name).read_bytes()))
    assert is_read(path) == readable
