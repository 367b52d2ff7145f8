"""Real animal records, none of which the detector was fitted to."""

import math

import numpy as np
import pytest

import ecgfast
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe
from ecgfast.metrics import score_beats

TIME_SCALES = {"Dog_01": 2, "Rabbit_02_part_2": 3, "Mouse_24": 7}


def load(data_dir, name):
    record = ecgfast.read(data_dir / "physiozoo" / name)
    truth = ecgfast.read_annotations(data_dir / "physiozoo" / name, "qrs").samples
    return record, truth, 60 * record.fs / np.diff(truth).mean()


@pytest.mark.parametrize(("name", "scale"), TIME_SCALES.items())
def test_an_animal_is_read_with_its_time_scale(data_dir, name, scale):
    record, truth, bpm = load(data_dir, name)
    result = ecgfast.process(record, time_scale=scale)
    assert score_beats(truth, result.beats, record.fs, 0.15 / scale).f1 > 0.995
    assert result.usable > 0.95 and result.mean_bpm == pytest.approx(bpm, rel=0.01)


@pytest.mark.parametrize("name", TIME_SCALES)
def test_without_it_the_rate_is_right_or_the_note_names_it(data_dir, name):
    record, _, bpm = load(data_dir, name)
    analysis = Analysis.of_array(record.signal, record.fs, Recipe())
    found = analysis.rates.mean_bpm
    assert math.isnan(found) or found == pytest.approx(bpm, rel=0.05)
    if bpm > 200:
        assert "--time-scale" in analysis.notes[-1]
