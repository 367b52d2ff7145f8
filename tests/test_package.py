"""The dispatcher, the checks on arguments, and the package as a whole."""

import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ecgfast
from ecgfast import InputError, _native, filters
from ecgfast._base._errors import MissingExtraError, require


def python(*words, cwd=None, **environment):
    command = [sys.executable, *words]
    env = {**os.environ, **environment}
    return subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd)


@pytest.mark.parametrize("name", _native.AVAILABLE_ISAS)
def test_the_environment_forces_a_path_and_version_names_it(name):
    done = python("-P", "-m", "ecgfast", "--version", ECGFAST_ISA=name)
    assert done.stdout == f"ecgfast {ecgfast.__version__} ({name})\n"


def test_by_default_only_kernels_that_gain_take_avx512(use_isa):
    widest = _native.AVAILABLE_ISAS[-1]
    usual = "avx2" if widest == "avx512" else widest
    with use_isa(""):
        assert f".{usual}_" in _native.build_of(_native.fixed).__name__
        assert f".{widest}_" in _native.build_of(_native.fixed, wide=True).__name__
    with use_isa(usual):
        assert f".{usual}_" in _native.build_of(_native.fixed, wide=True).__name__


@pytest.mark.skipif(not shutil.which("objdump"), reason="needs objdump")
def test_no_build_fuses_a_multiply_and_an_add():
    """That would change its bits. This also covers builds that this processor cannot run."""
    package = Path(_native.fixed.__file__).parents[1]
    builds = sorted(package.glob("avx512_*/*.so")) or sorted(package.glob("*_float*/*.so"))
    code = subprocess.run(["objdump", "-d", *builds], capture_output=True, text=True, check=True)
    assert "<ecgfast_mains_step>:" in code.stdout
    assert not re.findall(r"\t(?:v?fn?m(?:add|sub)|fml[as])\w*", code.stdout)


def test_an_unknown_path_is_one_line_with_the_choices():
    done = python("-P", "-m", "ecgfast", "--version", ECGFAST_ISA="mmx")
    assert done.returncode == 2
    assert "scalar" in done.stderr and done.stderr.count("\n") == 1


def test_the_unbuilt_source_folder_says_what_to_do():
    # -S keeps an editable install's import hook out of the way.
    libraries = str(Path(np.__file__).parents[1])
    done = python("-S", "-c", "import ecgfast", cwd=Path(__file__).parents[1], PYTHONPATH=libraries)
    assert "has no compiled core" in done.stderr


def test_every_public_name_exists_and_has_a_docstring():
    for module in (ecgfast, filters, ecgfast.metrics, ecgfast.rhythm, ecgfast.waves, ecgfast.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name


def test_a_missing_extra_gives_the_install_command():
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[view\]"'):
        require("no_such_package.part", "view")


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        ([], "empty"),
        (3.0, "shape"),
        (np.zeros((2, 2, 2, 2)), "shape"),
        (np.zeros((12, 5000)), "axis=-1"),
        (np.zeros(9, complex), "real numbers"),
        (["a", "b"], "real numbers"),
        ([[1, 2], [3]], "array of numbers"),
    ],
)
def test_a_wrong_signal_gets_its_cause(x, cause):
    for function in (ecgfast.clean, ecgfast.detect, filters.detrend):
        with pytest.raises(InputError, match=cause):
            function(x, 360)


@pytest.mark.parametrize("fs", [0, -360, np.nan, np.inf, None, "360", True, 1e12])
def test_a_wrong_rate_is_named(fs):
    for function in (ecgfast.clean, ecgfast.detect, filters.detrend):
        with pytest.raises(InputError, match="fs"):
            function(np.zeros(1000), fs)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i8", "f2", ">f4", ">f8", "g", "O"])
def test_any_real_type_is_read(dtype):
    x = np.arange(50) % 7
    np.testing.assert_array_equal(filters.erosion(x.astype(dtype), 3), filters.erosion(1.0 * x, 3))


def test_unaligned_and_masked_arrays_are_read():
    packed = np.zeros(20, [("flag", "u1"), ("ecg", "f8")])
    packed["ecg"] = np.arange(20)
    np.testing.assert_array_equal(filters.erosion(packed["ecg"], 1), np.arange(20))
    masked = np.ma.masked_equal(np.arange(3), 1)
    np.testing.assert_array_equal(filters.erosion(masked, 1), [0, np.nan, 2])


def test_out_may_not_be_the_input():
    x = np.zeros(10)
    with pytest.raises(InputError, match="overlaps"):
        filters.erosion(x, 3, out=x[::-1])


def test_a_state_from_a_newer_release_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(filters.MovingAverage, "_FORMAT", 2)
        stored = pickle.dumps(filters.MovingAverage(3))
    with pytest.raises(InputError, match="newer ecgfast"):
        pickle.loads(stored)
