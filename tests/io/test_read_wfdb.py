"""WFDB records and annotations, against wfdb's own reading."""

import subprocess
import sys

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast.io._open import open_source


def write(folder, name="r", fmt="16", names=("I", "II", "V1"), units="mV", length=3001, seed=0):
    digital = np.random.default_rng(seed).integers(-2048, 2048, (length, len(names)))
    count = len(names)
    wfdb.wrsamp(
        name,
        250,
        [units] * count,
        list(names),
        d_signal=digital,
        fmt=[fmt] * count,
        adc_gain=[200.0 + 13 * i for i in range(count)],
        baseline=[7 * i for i in range(count)],
        write_dir=str(folder),
    )
    return wfdb.rdrecord(str(folder / name)).p_signal


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_every_storage_format_equals_wfdbs_reading(data_dir):
    headers = sorted((data_dir / "wfdb-formats").rglob("*.hea"))
    assert len(headers) >= 17
    for header in [*headers, data_dir / "mitdb/100.hea", data_dir / "ludb/1.hea"]:
        theirs, ours = wfdb.rdrecord(str(header)[:-4]), ecgfast.read(header, leads="all")
        assert (ours.fs, ours.leads, ours.units) == (theirs.fs, theirs.sig_name, theirs.units)
        # wfdb averages an invalid sample into its frame, as if it were a value.
        unaveraged = wfdb.rdrecord(str(header)[:-4], smooth_frames=False).e_p_signal
        for column, samples in zip(theirs.p_signal.T, unaveraged, strict=True):
            column[np.isnan(samples.reshape(len(column), -1)).any(axis=1)] = np.nan
        assert_array_equal(ours.signal, theirs.p_signal, str(header))
        piece = open_source(header, leads="all").read(101, 333)
        assert_array_equal(piece, theirs.p_signal[101:333], str(header))


@pytest.mark.parametrize(
    ("name", "leads", "fs"),
    [
        ("03700181", ["MCL1"], 500),
        ("mixedsignals", ["II", "III", "V"], 249.89),
        ("multi-segment/041s/041s", ["III", "I", "V"], 500),
        ("v102s", ["II", "V"], 250),
        ("a103l.mat", ["II", "V"], 250),
    ],
)
def test_ecg_leads_are_picked_and_keep_their_own_rate(data_dir, name, leads, fs):
    path = data_dir / "wfdb-formats" / name
    theirs = wfdb.rdrecord(str(path.with_suffix("")), channel_names=leads, smooth_frames=False)
    ours = ecgfast.read(path)
    assert (ours.leads, ours.fs) == (leads, fs)
    assert_array_equal(ours.signal, np.column_stack(theirs.e_p_signal))
    assert_array_equal(open_source(path).read(3, 4006), ours.signal[3:4006])


@pytest.mark.parametrize("fmt", ["16", "212", "32", "24"])
def test_any_stretch_of_any_leads(tmp_path, isa, fmt):
    whole = write(tmp_path, fmt=fmt)
    assert fmt != "212" or np.isnan(whole).any()

    @given(st.integers(0, 3001), st.integers(0, 3100), st.lists(st.integers(0, 2), min_size=1))
    def check(start, stop, leads):
        source = open_source(tmp_path / "r", leads=leads)
        assert_array_equal(source.read(start, stop), whole[start:stop, leads])
        assert source.read(start, stop).flags.f_contiguous
        single = source.read(start, stop, np.float32)
        assert_array_equal(single, whole[start:stop, leads].astype(np.float32), strict=True)

    check()


def test_a_record_longer_than_one_chunk(tmp_path):
    whole = write(tmp_path, fmt="212", length=200_001)
    assert_array_equal(ecgfast.read(tmp_path / "r").signal, whole)


def test_a_record_by_any_of_its_names_and_in_seconds(tmp_path):
    whole = write(tmp_path)
    for name in ("r", "r.hea", "r.dat"):
        record = ecgfast.read(str(tmp_path / name), leads=["v1", 0, "1"], start=2, stop=3.5)
        assert (record.name, record.leads) == ("r", ["V1", "I", "II"])
        assert_array_equal(record.signal, whole[500:875, [2, 0, 1]])
    assert len(ecgfast.read(tmp_path / "r", start=12, stop=np.inf).signal) == 1


def test_microvolts_become_millivolts(tmp_path):
    whole = write(tmp_path, units="uV")
    record = ecgfast.read(tmp_path / "r")
    assert record.units == ["mV"] * 3
    assert_array_equal(record.signal, whole / 1000)


@pytest.mark.parametrize("fmt", ["16", "24"])
def test_a_header_without_a_length_and_with_windows_line_ends(tmp_path, fmt):
    whole = write(tmp_path, fmt=fmt)
    edit(tmp_path / "r.hea", " 3001", "")
    (tmp_path / "r.hea").write_bytes((tmp_path / "r.hea").read_bytes().replace(b"\n", b"\r\n"))
    assert_array_equal(ecgfast.read(tmp_path / "r", start=1).signal, whole[250:])


def test_names_with_spaces_and_accents(tmp_path):
    whole = write(tmp_path)
    (tmp_path / "r.dat").rename(tmp_path / "né 2 v1.5.dat")
    text = (tmp_path / "r.hea").read_text().replace("r.dat", "né 2 v1.5.dat")
    (tmp_path / "né 2 v1.5.hea").write_text("né 2 v1.5" + text[1:], "utf-8")
    assert_array_equal(ecgfast.read(tmp_path / "né 2 v1.5").signal, whole)


def test_a_record_whose_files_were_both_renamed(tmp_path):
    whole = write(tmp_path)
    for suffix in (".hea", ".dat"):
        (tmp_path / f"r{suffix}").rename(tmp_path / f"patient 7{suffix}")
    assert_array_equal(ecgfast.read(tmp_path / "patient 7").signal, whole)


def test_segments_with_gaps_and_leads_that_come_and_go(tmp_path):
    first = write(tmp_path, "a", names=("II", "ABP"), length=500)
    second = write(tmp_path, "b", "212", ("V", "II"), "uV", length=300)
    lines = [f"~ 0 200/mV 16 0 0 0 0 {name}\n" for name in ("II", "ABP", "V", "aVF")]
    (tmp_path / "layout.hea").write_text("layout 4 250 0\n" + "".join(lines))
    (tmp_path / "m.hea").write_text("m/4 4 250 900\nlayout 0\na 500\n~ 100\nb 300\n")
    expected = np.full((900, 2), np.nan)
    expected[:500, 0], expected[600:] = first[:, 0], second[:, ::-1] / 1000
    source = open_source(tmp_path / "m")
    assert source.leads == ["II", "V"]
    assert {file.name for file in source.files} >= {"m.hea", "a.hea", "a.dat", "b.hea", "b.dat"}
    for start, stop in ((0, 900), (499, 601), (500, 600), (700, 800)):
        assert_allclose(source.read(start, stop), expected[start:stop])


@pytest.mark.parametrize("fmt", ["16", "212", "24", "516"])
def test_a_truncated_or_missing_signal_file(tmp_path, fmt):
    write(tmp_path, fmt=fmt)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:-1])
    with pytest.raises(ecgfast.InputError, match=r"r\.hea: .*(truncated|damaged).* again"):
        open_source(tmp_path / "r")
    (tmp_path / "r.dat").unlink()
    with pytest.raises(FileNotFoundError, match=r"r\.dat is missing"):
        open_source(tmp_path / "r")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 3001", " 999999999999999", "truncated"),
        ("r 3", "r 4", "announces 4 signals but describes 3"),
        ("r 3", "r 99999999", "limit of 1,024"),
        ("r 3", "r/99999999999 3", "announces 99,999,999,999 segments"),
        (" 250", " 0", "rate of 0 Hz"),
        (" 250", " Jane", "not in WFDB's syntax"),
        ("dat 16", "dat 17", "format 17"),
        ("dat 16", "dat 16x99999999", "limit"),
        ("dat 16", "dat 16:99999999", "skew"),
        ("dat 16", "dat 16+99999999", "truncated"),
        ("r.dat", "../r.dat", "names another folder"),
        ("200.0(", "1e999(", "gain of inf"),
        ("r 3 250 3001\n", "r/1 3 250\nr 5\n", "segments of its own"),
        ("r 3 250 3001\n", "r/1 3 250\n~ 5\n", "no signal"),
    ],
)
def test_a_header_that_cannot_be_true(tmp_path, old, new, message):
    write(tmp_path)
    edit(tmp_path / "r.hea", old, new)
    with pytest.raises(ecgfast.InputError, match=message) as caught:
        ecgfast.read(tmp_path / "r")
    assert "Jane" not in str(caught.value)


def test_a_gap_too_long_to_fill(tmp_path):
    write(tmp_path)
    (tmp_path / "m.hea").write_text("m/2 3 250\nr 3001\n~ 99999999999\n")
    with pytest.raises(ecgfast.InputError, match="gaps come to"):
        ecgfast.read(tmp_path / "m")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 500}, "sampled at 250 Hz, not at the 500 Hz given"),
        ({"fs": -1}, "positive"),
        ({"leads": "V9"}, "no lead 'V9'; choose from I, II, V1"),
        ({"leads": [3]}, "no lead 3"),
        ({"leads": []}, "empty"),
        ({"start": 500}, "in seconds, and the record lasts 12.004 s"),
        ({"start": -1}, "start must be seconds"),
        ({"stop": "5"}, "stop must be seconds"),
    ],
)
def test_wrong_arguments(tmp_path, options, message):
    write(tmp_path)
    with pytest.raises(ecgfast.InputError, match=message):
        ecgfast.read(tmp_path / "r", **options)


def test_paths_that_are_no_record(tmp_path):
    write(tmp_path)
    (tmp_path / "r.hea").unlink()
    for name, message in (("x", "no such file"), ("", "a folder"), ("r.dat", r"r\.hea is missing")):
        with pytest.raises(ecgfast.InputError, match=message):
            ecgfast.read(tmp_path / name)


def test_an_ordinary_record_imports_nothing_heavy(tmp_path):
    write(tmp_path)
    code = "import sys, ecgfast; ecgfast.read('r'); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "ecgfast.io" in done.stdout.split()
    assert not {"wfdb", "scipy", "pandas"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("name", "extension"), [("mitdb/207", "atr"), ("ludb/1", "ii"), ("qtdb/sel100", "q1c")]
)
def test_annotations_equal_wfdbs_reading(data_dir, name, extension):
    theirs = wfdb.rdann(str(data_dir / name), extension)
    for suffix in ("", ".hea", ".dat", f".{extension}"):
        ours = ecgfast.read_annotations(data_dir / f"{name}{suffix}", extension)
        assert_array_equal(ours.samples, theirs.sample, strict=True)
        assert (ours.symbols.tolist(), ours.fs) == (theirs.symbol, theirs.fs)
        assert ours.notes == [note.rstrip("\0") for note in theirs.aux_note]


def test_annotations_with_long_pauses_their_own_labels_and_rate(tmp_path):
    samples, symbols, notes = [0, 5, 70_000, 2**31], ["N", "z", "+", "V"], ["", "", "(AFIB", ""]
    labels = [(42, "z", "mine")]
    options = {"aux_note": notes, "fs": 128.5, "custom_labels": labels, "write_dir": str(tmp_path)}
    wfdb.wrann("r", "atr", np.array(samples), symbols, **options)
    read = ecgfast.read_annotations(tmp_path / "r")
    assert (read.samples.tolist(), read.symbols.tolist(), *read[2:]) == (
        samples,
        symbols,
        notes,
        128.5,
    )

    (tmp_path / "r.atr").write_bytes((tmp_path / "r.atr").read_bytes()[:-3])
    with pytest.raises(ecgfast.InputError, match=r"r\.atr: it is truncated"):
        ecgfast.read_annotations(tmp_path / "r")
    with pytest.raises(FileNotFoundError, match=r"r\.qrs is missing"):
        ecgfast.read_annotations(tmp_path / "r", "qrs")
