"""The fixed filters, the classic detectors and the signal quality."""

import numpy as np
import pytest
from scipy import ndimage, signal

import ecgfast
from ecgfast import filters
from reference import classic, fixed

SHORT = 3600  # samples for the pure-Python references


@pytest.fixture(scope="module")
def x(record_100):
    return record_100.astype(np.float32)


def python(function, x, *settings):
    samples = x[:SHORT].tolist()
    return {"pure Python": (lambda: function(samples, *settings), SHORT)}


def test_opening(versus, x):
    peers = {"grey_opening": lambda: ndimage.grey_opening(x, 73), **python(fixed.opening, x, 73)}
    versus(
        "Opening, 73 samples", lambda: filters.opening(x, 73), peers, x.size, {"grey_opening": 8}
    )


def test_ufir(versus, x):
    peers = {
        "savgol_filter": lambda: signal.savgol_filter(x, 21, 2),
        **python(fixed.ufir, x, 21, 2, 10),
    }
    versus("UFIR, horizon 21", lambda: filters.ufir(x), peers, x.size, {"savgol_filter": 6})


def test_moving_average(versus, x):
    peers = {
        "uniform_filter1d": lambda: ndimage.uniform_filter1d(x, 9),
        **python(fixed.moving_average, x, 9),
    }
    versus("Moving average, 9 samples", lambda: filters.moving_average(x, 9), peers, x.size)


def test_detrend(versus, x):
    versus("Detrending", lambda: filters.detrend(x, 360), python(fixed.detrend, x, 13_000), x.size)


@pytest.mark.parametrize("method", classic.DETECTORS)
def test_classic_detector(versus, x, method):
    peers = python(classic.DETECTORS[method], x, 360)
    versus(f"`detect`, {method}", lambda: ecgfast.detect(x, 360, method), peers, x.size)
