"""Corrections: what they mean, how they are kept, and `process --edits`."""

import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import ecgfast
from ecgfast import InputError, rhythm
from ecgfast._job._edits._apply import Correction, Edits
from ecgfast._job._edits._folder import fingerprint
from ecgfast._job._edits._format import Head
from ecgfast._job._edits._store import EditStore
from ecgfast.io._open import open_source

FS = 250
REACH = 37
FOUND = np.arange(100, 2000, 200)


def add(sample):
    return Correction("add", int(sample), reach=REACH)


def delete(sample):
    return Correction("delete", int(sample), reach=REACH)


def move(sample, to):
    return Correction("move", int(sample), int(to), REACH)


def label(sample, name):
    return Correction("label", int(sample), reach=REACH, label=name)


@pytest.fixture
def store_for(tmp_path):
    def make(path, leads=None):
        (tmp_path / "edits").mkdir(exist_ok=True)
        source = open_source(path, leads=leads)
        head = Head(
            source.name, fingerprint(source.path, source.files), source.leads, source.length
        )
        return EditStore(tmp_path / "edits", head, source.fs)

    return make


def written_beats(name):
    return wfdb.rdann(f"out/{name}", "qrs").sample


@pytest.mark.parametrize("shift", [0, -20, 30])
def test_corrections_hold_wherever_another_detector_puts_its_beats(shift):
    edits = Edits((delete(300), add(400), label(500, "V"), move(500, 560), label(700, "S")))
    beats = edits.beats(FOUND[:5] + shift, 2000)
    assert beats.tolist() == [100 + shift, 400, 560, 700 + shift, 900 + shift]
    assert "".join(edits.labels(beats, np.full(5, "N"))) == "NNVSN"
    assert edits.reviewed(beats).tolist() == [1, 2, 3]


def test_a_detector_that_needs_no_correction_or_finds_nothing():
    edits = Edits((delete(200), add(300), label(500, "V")))
    assert edits.beats(FOUND + 5, 2000)[:3].tolist() == [105, 300, 505]
    assert edits.beats(FOUND[:0], 2000).tolist() == [300, 500]
    assert Edits((delete(5),)).labels(FOUND[:0], np.full(0, "N")).size == 0


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 9), st.integers(0, 9)), max_size=12))
def test_any_order_of_corrections_is_like_making_them_one_by_one(steps):
    expected, corrections = dict.fromkeys(FOUND.tolist(), "N"), []
    for kind, first, second in steps:
        at, to = 100 + 100 * first, 100 + 100 * second
        corrections.append([add(at), delete(at), move(at, to), label(at, "V")][kind])
        before = expected.pop(at, "N")
        expected |= [{at: "N"}, {}, {to: before}, {at: "V"}][kind]
    edits = Edits(tuple(corrections))
    beats = edits.beats(FOUND, 2000)
    labels = edits.labels(beats, np.full(len(beats), "N"))
    assert dict(zip(beats.tolist(), labels, strict=True)) == expected


def test_a_later_mark_on_a_stretch_overrules_an_earlier_and_a_gap_stays_a_gap():
    edges, gaps = np.array([0, 1000, 2000, 3000]), np.array([[1500, 1600]])
    found = rhythm.Quality(FS, edges, np.array([0.9, 0.1, 0.9]), gaps)
    marks = ("unusable", 200, 800), ("usable", 700, 1900), ("unusable", 2900, 9000)
    quality = Edits(tuple(Correction(*mark) for mark in marks)).quality(found)
    assert quality.untrusted.tolist() == [[200, 700], [1500, 1600], [1900, 2000], [2900, 3000]]
    assert found.score.tolist() == [0.9, 0.1, 0.9]


def test_process_applies_them_and_redoes_only_a_record_whose_corrections_changed(
    make_record, store_for, command, times
):
    store = store_for(make_record("db/a", seconds=20))
    make_record("db/b", bpm=90)
    plain, found = command("db").rows["a"], written_beats("a")
    first = times("out")
    assert command("db", "--edits", "edits").status == 0
    assert times("out") == first

    store.add(delete(found[5]))
    store.add(Correction("unusable", 15 * FS, 20 * FS))
    rows = command("db", "--edits", "edits").rows
    assert np.array_equal(written_beats("a"), np.delete(found, 5))
    assert float(rows["a"]["mean_bpm"]) < float(plain["mean_bpm"]) - 2
    assert (rows["a"]["usable"], rows["a"]["corrections"]) == ("0.75", "2")
    second = times("out")
    assert second["b.qrs"] == first["b.qrs"]
    command("db", "--edits", "edits")
    assert times("out") == second

    store.remove(delete(found[5]))
    store.add(move(found[3], found[3] + 9))
    command("db", "--edits", "edits")
    assert np.array_equal(written_beats("a"), found + 9 * (np.arange(len(found)) == 3))
    kept = store.file.read_bytes()
    assert command("db").rows["a"] == plain
    assert np.array_equal(written_beats("a"), found)
    assert store.file.read_bytes() == kept


def test_labels_events_and_hrv_follow(make_record, store_for, command):
    store = store_for(make_record("a", bpm=110, seconds=60))
    plain = ecgfast.process("a")
    assert not plain.events
    for beat in plain.beats[20:24]:
        store.add(label(beat, "V"))
    for beat in plain.beats[50:57]:
        store.add(delete(beat))
    result = ecgfast.process("a", edits="edits")
    assert np.flatnonzero(result.labels == "V").tolist() == [20, 21, 22, 23]
    assert [event.label for event in result.events] == ["ventricular-tachycardia", "pause"]
    assert result.hrv["used"] < plain.hrv["used"] - 0.04
    row = command("a", "--edits", "edits", "--write", "labels").rows["a"]
    assert (row["v_beats"], wfdb.rdann("out/a", "cls").symbol.count("V")) == ("4", 4)

    store.add(Correction("unusable", int(plain.beats[19]), int(plain.beats[60])))
    assert not ecgfast.process("a", edits="edits").events
    with pytest.raises(InputError, match="belong to a file"):
        ecgfast.process(plain.raw, FS, edits="edits")


def test_a_record_in_an_archive_is_redone_when_it_is_first_corrected(
    make_record, store_for, command
):
    with zipfile.ZipFile("export.zip", "w") as archive:
        for name, bpm in (("a.csv", 60), ("b.csv", 90)):
            archive.write(make_record(name, bpm), name)
    command("export.zip")
    store_for("export.zip/b.csv").add(add(20))
    rows = command("export.zip", "--edits", "edits").rows.values()
    assert [row["corrections"] for row in rows] == ["0", "1"]


def test_they_hold_for_another_detector_lead_and_stretch(make_record, store_for, command):
    store = store_for(make_record("a", seconds=20))
    found = ecgfast.process("a").beats
    for correction in (add(20), delete(found[10]), add(found[12] + 100)):
        store.add(correction)
    options = "--detector", "pan-tompkins", "--leads", "V1", "--start", "5", "--duration", "10"
    assert command("a", "--edits", "edits", *options).rows["a"]["corrections"] == "2"
    beats = written_beats("a") + 5 * FS
    assert np.abs(beats - found[10]).min() > 150
    assert found[12] + 100 in beats
    assert beats[0] >= found[found > 5 * FS][0] - REACH


def test_they_follow_the_samples_and_not_the_name(make_record, store_for, command, tmp_path):
    store_for(make_record("db/a.csv")).add(add(20))
    (tmp_path / "db/a.csv").rename(tmp_path / "db/renamed.csv")
    make_record("db/a.csv", bpm=73)
    rows = command("db", "--edits", "edits").rows
    assert 20 in written_beats("renamed")
    assert 20 not in written_beats("a")
    assert "another recording of this name" in rows["a"]["message"]


def test_one_changed_byte_is_another_recording_but_a_header_comment_is_not(make_record):
    files = open_source(make_record("a")).files
    header, data = files
    before = fingerprint(header, files)
    header.write_text(header.read_text() + "# reviewed\n")
    assert fingerprint(header, files) == before
    content = bytearray(data.read_bytes())
    content[len(content) // 2] ^= 1
    data.write_bytes(content)
    assert fingerprint(header, files) != before


def test_other_signals_of_the_same_file_are_not_corrected(make_record, store_for, command):
    store_for(make_record("a"), leads="II").add(add(20))
    row = command("a", "--edits", "edits", "--leads", "V1").rows["a"]
    assert row["status"] == "failed"
    assert "other leads" in row["message"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format 1", "format 2", "newer ecgfast"),
        ("ecgfast corrections", "notes", "does not begin"),
        ("add 20", "add twenty", "line 7"),
        ("add 20", "add 99999", "line 7"),
        ("samples: 2500", "samples: 2400", "2,400 samples"),
        ('fingerprint: "', 'fingerprint: "0', "another recording"),
        ("leads:", "# leads:", "'leads:' line is missing"),
    ],
)
def test_a_file_that_makes_no_sense_is_reported_and_left_alone(
    make_record, store_for, command, old, new, cause
):
    store = store_for(make_record("a"))
    store.add(add(20))
    assert command("a", "--edits", "edits").status == 0
    damaged = store.file.read_text().replace(old, new)
    store.file.write_text(damaged)
    row = command("a", "--edits", "edits", out="other").rows["a"]
    assert row["status"] == "failed"
    assert store.file.name in row["message"]
    assert cause in row["message"]
    with pytest.raises(InputError, match=cause):
        store.add(add(50))
    assert store.file.read_text() == damaged


def test_a_file_may_be_renamed_and_edited_by_hand_but_not_doubled(make_record, store_for):
    store = store_for(make_record("a"))
    store.add(add(20))
    own = store.file
    text = own.read_text() + "# a second opinion\n  delete  400 within 37"
    own.rename(own.with_name("mine.edits")).write_text(text, "utf-8-sig", newline="\r\n")
    store.add(label(600, "V"))
    assert store.load().corrections == (add(20), delete(400), label(600, "V"))
    assert "a second opinion" in store.file.read_text()
    shutil.copy(store.file, own)
    with pytest.raises(InputError, match="both correct a"):
        store.load()


def test_a_missing_folder_is_an_error_and_not_an_uncorrected_run(make_record, command):
    done = command(make_record("a"), "--edits", "absent")
    assert (done.status, done.rows) == (2, {})
    assert "absent: there is no such folder" in done.err


def test_a_failed_save_keeps_the_earlier_corrections(make_record, store_for, monkeypatch):
    store = store_for(make_record("a"))
    store.add(add(20))

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        store.add(add(90))
    assert store.load().corrections == (add(20),)


def test_two_programs_at_once_lose_nothing_even_if_one_is_killed(tmp_path):
    head = Head("a", "0" * 16, ["II"], 10**9)
    script = (
        "import itertools, pathlib, time\n"
        "from ecgfast._job._edits._store import Correction, EditStore, Head\n"
        f"store = EditStore(pathlib.Path(), {head!r}, 250)\n"
        "for sample in itertools.count(1, 2):\n"
        "    store.add(Correction('add', sample, reach=0)); print(sample, flush=True)\n"
        "    time.sleep(0.002)\n"
    )
    store, saved = EditStore(tmp_path, head, 250), []
    line = [sys.executable, "-c", script]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE) as other:
        try:
            for sample in range(0, 40, 2):
                saved += [int(other.stdout.readline()), sample]
                store.add(Correction("add", sample, reach=0))
        finally:
            other.kill()
    store.add(add(1000))
    assert {c.sample for c in store.load().corrections} >= {*saved, 1000}
