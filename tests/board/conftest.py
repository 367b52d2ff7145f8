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
    """`run_board(adc, fs, ...)` runs the sketch, built for that rate."""

    @functools.cache
    def firmware(fs):
        folder = tmp_path_factory.mktemp("sketch")
        return build.build_sketch(folder, MONITOR_SAMPLE_HZ=fs)

    def run(adc, fs=250, **wires):
        return simulate(uno, firmware(fs), adc, **wires)

    return run
