"""Fixtures for every test: the real data, and each instruction set."""

import contextlib
import os

import pytest
from hypothesis import HealthCheck, settings

from ecgfast import _native
from protocols import data

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder that holds mitdb, nstdb, ludb, qtdb and wfdb-formats."""
    if not os.environ.get("ECGFAST_DATA"):
        pytest.skip("needs real recordings: set ECGFAST_DATA to their folder")
    return data.folder()


@pytest.fixture(scope="session")
def inputs_dir(data_dir):
    """One ECG in many devices' layouts, with expected.json; beside the data folder."""
    folder = data_dir.parent / "inputs"
    if not folder.is_dir():
        pytest.skip("needs the folder `inputs` beside ECGFAST_DATA")
    return folder


@pytest.fixture(scope="session")
def misread_dir(data_dir):
    """More layouts, and damaged files, with expected.json; beside the data folder."""
    folder = data_dir.parent / "misread"
    if not folder.is_dir():
        pytest.skip("needs the folder `misread` beside ECGFAST_DATA")
    return folder


@pytest.fixture(scope="session")
def use_isa():
    """`with use_isa("scalar"):` runs its body on that code path."""

    @contextlib.contextmanager
    def use(name):
        before = _native.active_isa()
        try:
            yield _native.set_isa(name)
        finally:
            _native.set_isa(before)

    return use


@pytest.fixture(params=_native.AVAILABLE_ISAS)
def isa(request, use_isa):
    """Runs the test once on each code path that this machine has."""
    with use_isa(request.param):
        yield request.param


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    return _refuse_skip(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    return _refuse_skip(report)


def _refuse_skip(report):
    if report.skipped and os.environ.get("ECGFAST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although ECGFAST_NO_SKIPS is set: {report.longrepr}"
    return report
