"""The speed of delineation, given the beats."""

import neurokit2
import pytest

import ecgfast
from reference import waves as reference

FS = 360
FIVE_MINUTES = 300 * FS


@pytest.fixture(scope="module")
def five_minutes(record_100):
    x = record_100[:FIVE_MINUTES]
    return x, ecgfast.detect(x, FS)


def test_delineate(versus, five_minutes):
    x, beats = five_minutes
    # The peer needs a cleaned signal, and is not charged for it. Ours takes the raw one.
    cleaned = neurokit2.ecg_clean(x, FS)
    peers = {
        "NeuroKit2 prominence": lambda: neurokit2.ecg_delineate(cleaned, beats, FS, "prominence"),
        "Python reference": lambda: reference.delineate(x, FS, beats),
    }
    versus(
        "delineate, five minutes",
        lambda: ecgfast.delineate(x, FS, beats),
        peers,
        FIVE_MINUTES,
        targets={"NeuroKit2 prominence": 40},
    )


def test_features(versus, five_minutes):
    x, beats = five_minutes
    points = ecgfast.delineate(x, FS, beats)
    versus(
        "features, five minutes", lambda: ecgfast.waves.features(x, FS, points), {}, FIVE_MINUTES
    )
