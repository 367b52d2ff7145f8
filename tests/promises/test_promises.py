"""Programs written for a release, and what they stored, keep working. See freeze.py."""

import csv
import json
import pickle
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgfast
from ecgfast.cli import main

HERE = Path(__file__).parent
freeze = runpy.run_path(str(HERE / "freeze.py"))
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))
STREAMS = [path for release in RELEASES for path in sorted(release.glob("streams/*.pickle"))]
# How far a stream whose arithmetic has changed may be from the release's. As measured, CSLMS
# differs by 6e-8, and MainsCanceller by 0.0070 in a QRS complex under 0.2 mV of hum.
CHANGED_BY_MV = {"CSLMS": 2e-7, "MainsCanceller": 0.008}
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def still_accepts(old, new):
    """Whether every call that `old` allowed means the same to `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        if kind == "KEYWORD_ONLY":
            same_way = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            same_way = new_kind == kind and (new_place == place or kind == "VAR_KEYWORD")
        if not same_way or default not in (None, new_default):
            return False
    return all(default or kind.startswith("VAR") for _, kind, default in now.values())


def test_the_comparison_of_signatures():
    def accepts(function):
        parameters = freeze["parameters"]
        return still_accepts(parameters(lambda a, b=1, *, c=2: 0), parameters(function))

    assert accepts(lambda a, b=1, d=3, *, c=2, e=4: 0)
    broken = [lambda b, a, *, c=2: 0, lambda a, b=5, *, c=2: 0, lambda a, b=1: 0]
    assert not any(map(accepts, [*broken, lambda a, b=1, *, c=2, d: 0, lambda a, *, b=1, c=2: 0]))


@every_release
def test_names_and_signatures(release):
    promised, now = json.loads((release / "python.json").read_text()), freeze["python_interface"]()
    assert [name for name in promised if name not in now] == []
    assert [n for n, old in promised.items() if old and not still_accepts(old, now[n])] == []


@every_release
def test_flags(release):
    promised, now = json.loads((release / "flags.json").read_text()), freeze["command_line"]()
    for flag, (values, required, choices) in promised.items():
        assert now[flag][0] in (values, values or "?"), flag  # a value may become optional
        assert now[flag][1] <= required, flag
        assert now[flag][2] is None or set(choices) <= set(now[flag][2]), flag
    assert [flag for flag in now.keys() - promised.keys() if now[flag][1]] == []


@every_release
def test_the_c_program_calls_every_function_that_its_release_added(release):
    """tests/c builds and runs it."""
    calls = set(re.findall(r"\b(ecgfast_\w+)\(", (release / "program.c").read_text()))
    assert calls >= set((release / "functions.txt").read_text().split())


@pytest.mark.parametrize("path", STREAMS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_pickled_stream_carries_on(path, isa):
    stream = pickle.loads(path.read_bytes())
    with np.load(path.with_name("later.npz")) as later:
        inputs, expected = later["inputs"], later[path.stem]
    takes_reference = "reference" in str(freeze["parameters"](stream.process))
    assert type(stream).__name__ == path.stem and len(expected) > 5
    carried_on = stream.process(*inputs[: 1 + takes_reference])
    np.testing.assert_allclose(carried_on, expected, 0, CHANGED_BY_MV.get(path.stem, 0))


@every_release
def test_pickled_results(release):
    stored = pickle.loads((release / "results.pickle").read_bytes())
    result = stored["result"]
    assert isinstance(result, ecgfast.Result) and result.rhythm == "bradycardia"
    np.testing.assert_allclose(result.times * result.fs, result.beats, atol=2)
    assert ecgfast.rhythm.summarize(result.beats, result.fs, stored["quality"]).usable == 1
    assert isinstance(stored["error"], ecgfast.InputError)
    assert stored["functions"] == [ecgfast.detect, ecgfast.clean]
    assert (stored["record"].leads, stored["record"].notes) == (["II"], ())


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@every_release
def test_an_output_folder_opens_and_a_run_carries_on_in_it(release, tmp_path, monkeypatch):
    for name in ("input", "out"):
        shutil.copytree(release / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    old, new = release / "out", tmp_path / "out"
    (row,) = table(old / "summary.csv")
    cleaned, beats = ecgfast.read("out/a"), ecgfast.read_annotations("out/a", "qrs").samples
    assert (cleaned.notes, len(cleaned.signal) / cleaned.fs) == ((), float(row["duration_s"]))
    assert len(beats) == int(row["beats"])

    assert main(freeze["RUN"]) == 0
    assert sorted(f.name for f in new.iterdir()) == sorted(f.name for f in old.iterdir())
    for file in old.glob("*.csv"):
        before, after = table(file), table(new / file.name)
        assert list(after[0])[: len(before[0])] == list(before[0])  # new columns come last
        assert len(after) == len(before)
    assert table(new / "summary.csv")[0]["rhythm"] == row["rhythm"]
    assert json.loads((old / "ecgfast.json").read_text()).keys() <= (
        json.loads((new / "ecgfast.json").read_text()).keys()
    )
    np.testing.assert_allclose(ecgfast.read_annotations("out/a", "qrs").samples, beats, atol=1)


@every_release
def test_its_journal_is_understood(release, tmp_path):
    from ecgfast._job._batch._journal import Journal

    shutil.copytree(release / "out", tmp_path / "out")
    with Journal(tmp_path / "out") as journal:
        entry = journal.find("a")
    assert (entry.source, entry.row["rhythm"]) == ("a.csv", "bradycardia")
    assert entry.outputs.keys() == {file.name for file in (release / "out").glob("a.*")}
