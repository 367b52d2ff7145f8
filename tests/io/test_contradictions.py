"""A file that contradicts itself is refused, or read with a note; never misread in silence."""

import datetime
import struct

import numpy as np
import pytest
import scipy.io.wavfile
import wfdb
from numpy.testing import assert_array_equal

import ecgfast
from ecgfast.io._open import open_source

COUNTS = np.random.default_rng(0).integers(-500, 500, (600, 2)).astype("<i2")
SUMS = COUNTS.sum(axis=0).tolist()


def record(folder, lines, data=COUNTS, head="250 600"):
    (folder / "r.dat").write_bytes(bytes(data))
    text = "".join(f"r.dat {line}\n" for line in lines)
    (folder / "r.hea").write_text(f"r {len(lines)} {head}\n{text}")
    return folder / "r.hea"


def described(storage=16, signals=(0, 1), sums=SUMS):
    return [f"{storage} 1/mV 16 0 {COUNTS[0, i]} {sums[i]} 0 V{i + 1}" for i in signals]


def test_a_sound_record_has_no_note(tmp_path):
    for sums in (SUMS, [0, 0], [total % 2**16 for total in SUMS]):
        read = ecgfast.read(record(tmp_path, described(sums=sums)))
        assert_array_equal(read.signal, COUNTS)
        assert read.notes == ()


def test_public_records_have_no_note(data_dir):
    headers = [*(data_dir / "wfdb-formats").rglob("*.hea"), *(data_dir / "nstdb").glob("*.hea")]
    headers += [next((data_dir / name).glob("*.hea")) for name in ("cinc2017", "ludb", "cudb")]
    assert {h.name: s.notes for h in headers if (s := open_source(h, leads="all")).notes} == {}


@pytest.mark.parametrize(
    "lines",
    [
        described(signals=[0]),
        described(signals=[0], sums=[0]),
        *(described(storage) for storage in (61, 80, 160, 212, 310)),
        described(212, sums=[0, 0]),
    ],
)
def test_a_wrong_count_or_format_is_refused(tmp_path, lines):
    with pytest.raises(ecgfast.InputError, match=r"header disagrees with r\.dat"):
        ecgfast.read(record(tmp_path, lines))


def test_a_signal_file_that_was_copied_as_text_is_refused(tmp_path):
    data = COUNTS.copy()
    data[[1, 50, 90, 300], 0] = 10
    lines = described(sums=data.sum(axis=0).tolist())
    with pytest.raises(ecgfast.InputError, match="copied as text"):
        ecgfast.read(record(tmp_path, lines, bytes(data).replace(b"\n", b"\r\n")))


def test_a_changed_sample_and_a_short_count_get_a_note(tmp_path):
    changed = COUNTS.copy()
    changed[300, 1] += 1
    (note,) = ecgfast.read(record(tmp_path, described(), changed)).notes
    assert "checksum is wrong for V2:" in note
    read = ecgfast.read(record(tmp_path, described(), head="250 300"))
    assert_array_equal(read.signal, COUNTS[:300])
    assert "1,200 bytes more than its header counts" in read.notes[0]


@pytest.mark.parametrize("storage", ["16", "212", "24", "80"])
def test_checksums_are_those_that_wfdb_writes(tmp_path, isa, storage):
    digital = np.random.default_rng(1).integers(-128, 128, (100_001, 3))
    scale = {"fmt": [storage] * 3, "adc_gain": [1] * 3, "baseline": [0] * 3}
    wfdb.wrsamp(
        "r", 250, ["mV"] * 3, ["I", "II", "V"], None, digital, **scale, write_dir=str(tmp_path)
    )
    assert open_source(tmp_path / "r").notes == ()
    with (tmp_path / "r.dat").open("r+b") as file:
        file.seek(-1, 2)
        last = file.read(1)[0]
        file.seek(-3 if storage == "24" else -1, 2)
        file.write(bytes([last ^ 1]))
    assert "checksum is wrong for V:" in open_source(tmp_path / "r").notes[0]


@pytest.mark.parametrize(
    ("fields", "baseline"),
    [("200(+10)/mV", 10), ("200(10.0)/mV", 10), ("200/mV 16 100.0", 100), ("200 16 +7 0.0 0 0", 7)],
)
def test_numbers_are_read_as_by_the_wfdb_library(tmp_path, fields, baseline):
    for storage, data in ((16, COUNTS[:, 0]), (61, COUNTS[:, 0].astype(">i2"))):
        read = ecgfast.read(record(tmp_path, [f"{storage} {fields}"], data.tobytes()))
        assert_array_equal(read.signal[:, 0], (COUNTS[:, 0] - baseline) / 200)


def test_skew_counts_samples_and_not_frames(tmp_path):
    source = open_source(record(tmp_path, ["16x2:4 1/mV 16 0 0 0 0 II"]))
    expected = np.r_[COUNTS.ravel()[4:], [np.nan] * 4]
    assert_array_equal(source.read(0, 1200)[:, 0], expected)
    assert_array_equal(source.read(7, 1199)[:, 0], expected[7:1199])


def test_an_invalid_sample_makes_its_averaged_frame_a_gap(tmp_path):
    data = np.array([[10, 20, 1], [-32768, 20, 2], [-7, -8, 3]], "<i2")
    lines = ["16x2 1/mV 16 0 0 0 0 II", "16 1/mV 16 0 0 0 0 V"]
    signal = ecgfast.read(record(tmp_path, lines, data, "125 3")).signal
    assert_array_equal(signal, [[15, 1], [np.nan, 2], [-7, 3]])


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("17:27:45.5 15/08/1994", datetime.datetime(1994, 8, 15, 17, 27, 45, 500_000)),
        ("9:05:00", datetime.time(9, 5)),
        ("0:0:0 0/0/0", None),
        ("25:00:00", None),
    ],
)
def test_the_start_of_a_record(tmp_path, text, start):
    assert open_source(record(tmp_path, described(), head=f"250 600 {text}")).start == start


def test_an_edf_header_that_counts_too_few_records(tmp_path):
    import edfio

    signal = edfio.EdfSignal(COUNTS[:, 0] / 100, 100, label="ECG", physical_dimension="mV")
    edfio.Edf([signal], starttime=datetime.time(22, 5)).write(path := tmp_path / "a.edf")
    whole, data = open_source(path), path.read_bytes()
    assert (whole.notes, whole.start) == ((), datetime.time(22, 5))
    samples = whole.read(0, 600)
    path.write_bytes(data[:236] + b"2       " + data[244:])
    read = ecgfast.read(path)
    assert_array_equal(read.signal, samples)
    assert "counts 2 data records, but the file holds 6" in read.notes[0]
    path.write_bytes(data[:236] + b"2       " + data[244:-7])
    with pytest.raises(ecgfast.InputError, match="no whole records"):
        ecgfast.read(path)


@pytest.mark.parametrize(
    ("place", "kind", "value", "outcome"),
    [
        (34, "H", 32, "!32 bits, but blocks of 4"),
        (22, "H", 1, "!blocks of 4"),
        (24, "I", 360, "!rate is in doubt"),
        (28, "I", 500, "250 Hz was used"),
        (40, "I", 1200, "does not count"),
        (40, "I", 0x7FFFF000, ""),
    ],
)
def test_a_wav_header(tmp_path, place, kind, value, outcome):
    scipy.io.wavfile.write(path := tmp_path / "a.wav", 250, np.abs(COUNTS) % 16)
    data = bytearray(path.read_bytes())
    struct.pack_into(f"<{kind}", data, place, value)
    path.write_bytes(data)
    if outcome.startswith("!"):
        with pytest.raises(ecgfast.InputError, match=outcome[1:]):
            ecgfast.read(path)
    else:
        read = ecgfast.read(path, leads="all")
        assert [outcome in note for note in read.notes] == [True] * bool(outcome)
        assert_array_equal(read.signal[:300], np.abs(COUNTS[:300]) % 16)
