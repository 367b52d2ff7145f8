import csv
import gc
import io
import tempfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast.cli import main
from ecgfast.io import _archives
from ecgfast.io._discover import find_records
from ecgfast.io._open import open_source


def watch(mv):
    return "Name,Jane Roe\nSample Rate,250 hertz\nUnit,mV\n\n" + "".join(f"{v}\n" for v in mv)


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz"])
def test_compressed_text(written, temporary, mv, suffix):
    path = written(watch(mv), f"rest.csv{suffix}")
    written("record,age,sex\n" + "a1,54,m\n" * 9, f"index.csv{suffix}")
    source = open_source(path)
    assert (source.name, source.files) == ("rest", (path,))
    assert not list(temporary.iterdir())
    assert_array_equal(source.read(0, 9999)[:, 0], mv)
    assert list(find_records(path.parent)) == [path]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ecgfast.InputError, match="damaged"):
        ecgfast.read(path)


def test_a_copy_that_is_read_by_pieces_lasts_as_long_as_its_source(written, temporary, mv):
    np.save(content := io.BytesIO(), mv)
    source = open_source(written(content.getvalue(), "a.npy.gz"), 250)
    gc.collect()
    assert_array_equal(source.read(5, 50)[:, 0], mv[5:50])
    del source
    assert not list(temporary.iterdir())


def test_a_wfdb_record_in_an_archive(tmp_path, adc):
    files = {"db/r.hea": "r 1 250\nsignal.dat 16 100 16 0 0 0 0 II\n", "db/README.txt": "Hello"}
    path = zipped(tmp_path / "r.zip", files | {"db/signal.dat": adc.astype("<i2").tobytes()})
    assert_allclose(ecgfast.read(path).signal[:, 0], adc / 100)


@pytest.mark.parametrize("named", [False, True])
def test_a_phones_export_is_a_folder_of_recordings(tmp_path, mv, named):
    files = {f"health/ecg/{name}.csv": watch(mv) for name in "ab"}
    files |= {"health/export.xml": '<?xml version="1.0"?><HealthData><Me a="1"/></HealthData>'}
    files |= {"../outside.csv": watch(mv), "__MACOSX/._a.csv": "\0"}
    (tmp_path / "in").mkdir()
    path = zipped(tmp_path / "in/export.zip", files)
    with pytest.raises(ecgfast.InputError, match=r"2 recordings.*export\.zip/health/ecg/a\.csv"):
        ecgfast.read(path)
    assert_array_equal(ecgfast.read(path / "health/ecg/b.csv").signal[:, 0], mv)
    with pytest.raises(FileNotFoundError):
        ecgfast.read(path / "c.csv")

    def run():
        main(["process", str(path if named else path.parent), "-o", str(tmp_path / "out"), "-j1"])
        with (tmp_path / "out/summary.csv").open(encoding="utf-8-sig") as file:
            return {row["record"]: row["duration_s"] for row in csv.DictReader(file)}

    assert run() == {"export.zip/health/ecg/a": "10", "export.zip/health/ecg/b": "10"}
    zipped(path, files | {"health/ecg/b.csv": watch(mv[:1250])})
    assert run()["export.zip/health/ecg/b"] == "5"


def test_bombs_are_refused(tmp_path, written, temporary, monkeypatch):
    monkeypatch.setattr(_archives, "_ALWAYS_ALLOWED", 2**20)
    flat = b"0\n" * 2**20
    inner = written(flat, "a.csv.gz")
    for path in (
        inner,
        zipped(tmp_path / "b.zip", {"b.csv": flat}),
        zipped(tmp_path / "c.zip", {inner.name: inner.read_bytes()}),
    ):
        with pytest.raises(ecgfast.InputError, match="unpacks to over 1 MiB"):
            ecgfast.read(path, 250)
    assert not list(temporary.iterdir())
    with pytest.raises(ecgfast.InputError, match="inside an archive"):
        ecgfast.read(written(inner.read_bytes(), "twice.gz"))
