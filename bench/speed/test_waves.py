"""The speed of delineation, given the beats."""

import io
from dataclasses import replace

import neurokit2
import pandas as pd
import pytest

import ecgfast
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe
from ecgfast.waves._table import write_wave_table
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
        "features, five minutes",
        lambda: ecgfast.waves.features(x, FS, points, beats=beats),
        {},
        FIVE_MINUTES,
    )


def test_table(versus, five_minutes):
    """What `process --write waves` adds to a run, against pandas writing the same numbers."""
    x, beats = five_minutes
    analysis = Analysis.of_array(x, FS, Recipe()).knowing(beats=beats)

    def with_pandas():
        points = ecgfast.delineate(x, FS, beats)
        table = points | ecgfast.waves.features(x, FS, points, beats=beats)
        return pd.DataFrame(table).round(4).to_csv()

    versus(
        "wave table as CSV, five minutes",
        lambda: write_wave_table(io.BytesIO(), replace(analysis)),
        {"features and pandas": with_pandas},
        FIVE_MINUTES,
    )
