"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ecgfast.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def examples(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[name].read_text("utf-8"), re.S | re.M)


def run(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", [name for name in PAGES if examples(name, "python")])
def test_python_examples_run(name, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(examples(name, "python")), "utf-8")
    run([sys.executable, "page.py"], tmp_path)


@pytest.mark.parametrize("name", PAGES)
def test_links_resolve(name):
    page = PAGES[name]
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_example_runs(tmp_path):
    (example,) = examples("c.md", "c")
    (tmp_path / "example.c").write_text(example)
    core = ROOT / "csrc"
    scalar = "-DECGFAST_VECTOR_BYTES=0"  # quicker to compile
    run(["cc", "-std=c99", scalar, f"-I{core}", "example.c", *core.glob("*.c"), "-lm"], tmp_path)
    run([tmp_path / "a.out"], tmp_path)


@pytest.mark.parametrize("name", ["guide-database.md", "guide-wearable.md"])
def test_a_guides_commands_run_and_write_the_files_that_it_names(
    name, data_dir, inputs_dir, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("mitdb").mkdir()
    for file in (data_dir / "mitdb").glob("10[06].*"):
        shutil.copy(file, "mitdb")
    samples = {"watch.csv": "watch_en.csv", "strap.txt": "polar.txt", "samples.txt": "bare_adc.txt"}
    for ours, theirs in samples.items():
        shutil.copy(inputs_dir / theirs, ours)
    commands = [shlex.split(line) for block in examples(name, "sh") for line in block.splitlines()]
    assert len(commands) >= 3
    for program, *words in commands:
        assert (program, main(words)) == ("ecgfast", 0), words
    named = re.findall(r"`((?:out|results)/[\w.]+)`", PAGES[name].read_text("utf-8"))
    assert named and [file for file in named if not Path(file).is_file()] == []
