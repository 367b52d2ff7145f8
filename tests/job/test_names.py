"""Where results go, and that they never land on an input or on each other."""

import shutil
from pathlib import Path

import pytest
import wfdb


def rates(run):
    return {name: round(float(row["mean_bpm"]), -1) for name, row in run.rows.items()}


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ("x", {"r": 60, "deep/r": 80}),
        ("x x/deep x/r x/", {"r": 60, "deep/r": 80}),
        ("x/deep y", {"deep/r": 80, "y/r": 100, "y/s": 120}),
        ("x/r y/s", {"r": 60, "s": 120}),
        ("x/r.hea x/r.dat x/r", {"r": 60}),
        ("x/r y/r", {"x/r": 60, "y/r": 100}),
        ("x/deep z/deep", {"x/deep/r": 80, "z/deep/r": 140}),
    ],
)
def test_the_output_mirrors_the_input(command, make_record, inputs, expected):
    for name, bpm in {"x/r": 60, "x/deep/r": 80, "y/r": 100, "y/s": 120, "z/deep/r": 140}.items():
        make_record(name, bpm, seconds=20)
    run = command(*inputs.split())
    assert (run.status, rates(run)) == (0, expected)
    for name, row in run.rows.items():
        assert len(wfdb.rdann(f"out/{name}", "qrs").sample) == int(row["beats"])


def test_a_shell_pattern_may_match_annotations(command, make_record):
    make_record("db/r")
    Path("db/r.atr").write_bytes(bytes(2))
    run = command(*Path("db").glob("*"))
    assert (run.status, list(run.rows)) == (0, ["r"])


def test_records_of_one_stem_are_kept_apart(command, make_record):
    for name, bpm in {"a": 60, "a.csv": 80, "a_csv.csv": 100}.items():
        make_record(f"db/{name}", bpm, seconds=20)
    run = command("db")
    assert rates(run) == {"a": 60, "a_csv": 80, "a_csv_2": 100}
    assert run.rows["a_csv"]["source"] == "a.csv"


def test_any_name_works_and_stays_text(command, make_record):
    names = ["Zoë à 8h", "a b", "a.b", "=1+1", "-x", "@y", 'say "hi", 2', "données/é"]
    for name in names:
        make_record(f"db/{name}.csv")
    run = command("db")
    assert run.status == 0
    assert set(run.rows) == {f"'{name}" if name[0] in "=-@" else name for name in names}
    assert run.rows["'=1+1"]["source"] == "'=1+1.csv"
    for name in names:
        assert wfdb.rdrecord(f"out/{name}").sig_len == 2500
        assert len(wfdb.rdann(f"out/{name}", "qrs").sample) > 10


@pytest.mark.parametrize("inputs", [["db"], ["db/a", "db/b.csv", "db/c.csv"], ["link"]])
def test_writing_into_the_input_folder_spares_it(command, make_record, contents, inputs):
    for name in ("a", "b.csv", "c.csv"):
        make_record(f"db/{name}")
    Path("db/c.qrs").write_bytes(b"a cardiologist's marks")
    Path("link").symlink_to("db")
    before = contents("db")
    for options in ([], [], ["--strength", "strong"]):
        run = command(*inputs, *options, out="db")
        assert (run.status, list(run.rows)) == (0, ["a_clean", "b", "c_clean"])
        assert before.items() <= contents("db").items()


def test_a_signal_file_that_a_kill_left_in_the_input_is_not_a_record(command, make_record):
    make_record("db/a")
    command("db", out="db")
    Path("db/a_clean.hea").unlink()
    assert list(command("db", out="db").rows) == ["a_clean"]
    assert wfdb.rdrecord("db/a_clean").sig_len == 2500


def test_beats_alone_go_beside_their_record(command, make_record):
    make_record("db/a")
    for _ in range(2):
        assert list(command("db", "--write", "beats", out="db").rows) == ["a"]
    assert len(wfdb.rdann("db/a", "qrs").sample) > 10


def test_results_given_as_input_are_not_overwritten(command, make_record, contents):
    command(make_record("a"))
    before = contents("out")["a.dat"], contents("out")["a.hea"]
    assert list(command("out/a").rows) == ["a_clean"]
    assert (contents("out")["a.dat"], contents("out")["a.hea"]) == before
    assert "no recording" in command("out").err
    assert list(command("out", out="again").rows) == ["a", "a_clean"]


def test_somebody_elses_record_in_the_output_folder_is_spared(command, make_record, contents):
    make_record("db/a")
    make_record("out/a", bpm=100)
    before = contents("out")
    assert list(command("db").rows) == ["a_clean"]
    assert before.items() <= contents("out").items()


def test_an_input_linked_into_the_output_folder_is_spared(command, make_record, contents):
    make_record("db/a")
    Path("out").mkdir()
    shutil.move("db/a.dat", "out/a.dat")
    Path("db/a.dat").symlink_to("../out/a.dat")
    before = contents("db")
    assert "is part of the input" in command("db").rows["a"]["message"]
    assert contents("db") == before


@pytest.mark.parametrize("name", ["summary.csv", "ecgfast.json"])
def test_an_input_with_a_reserved_name_is_spared(command, make_record, contents, name):
    make_record("db/a.csv").rename(f"db/{name}")
    before = contents("db")
    run = command(f"db/{name}", out="db")
    assert (run.status, contents("db")) == (2, before)
    assert "would be overwritten" in run.err


def test_output_folders_inside_the_input_are_not_read_back(command, make_record):
    make_record("db/sub/a")
    for out in ("db/out", "db/out", "db/other"):
        assert list(command("db", "--write", "clean,waves,episodes", out=out).rows) == ["sub/a"]
