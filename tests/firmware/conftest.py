"""The simulated Uno, and the sketch built for it."""

import functools

import pytest
from simulator import build
from simulator.run import simulate


@pytest.fixture(scope="session")
def uno(tmp_path_factory):
    if missing := build.missing_packages():
        pytest.skip(f"needs the Debian packages {' '.join(missing)}")
    return build.build_uno(tmp_path_factory.mktemp("uno"))


@pytest.fixture(scope="session")
def run_board(uno, tmp_path_factory):
    """`run_board(adc, fs, mains, ...)` runs the sketch, built with those settings."""

    @functools.cache
    def firmware(fs, mains):
        folder = tmp_path_factory.mktemp("sketch")
        return build.build_sketch(folder, MONITOR_SAMPLE_HZ=fs, MONITOR_MAINS_HZ=mains)

    def run(adc, fs=250, mains=50, **wires):
        return simulate(uno, firmware(fs, mains), adc, **wires)

    return run
