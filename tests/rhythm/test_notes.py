import math

import numpy as np
import pytest

from ecgfast import rhythm, synth
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe

FS = 360


def analysed(x, fs=FS, **recipe):
    return Analysis.of_array(x, fs, Recipe(**recipe))


def heart(seconds, fs=FS, **settings):
    x = synth.ecg(seconds, fs, **settings).signal
    return x + 0.01 * synth.noise("white", len(x), fs)


def test_an_ordinary_record_has_no_note():
    assert analysed(heart(30)).notes == []
    assert analysed(heart(10, 2000, bpm=600), 2000, time_scale=7).notes == []


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (np.zeros(20 * FS), "constant or missing in 100 %"),
        (np.full(20 * FS, np.nan), "constant or missing in 100 %"),
        (synth.noise("white", 20 * FS, FS), "no heartbeats were found"),
        (np.append(heart(10), 3 * synth.noise("muscle", 30 * FS, FS)), "trusted in only 25 %"),
    ],
)
def test_no_rate_comes_with_its_reason(x, words):
    analysis = analysed(x)
    assert math.isnan(analysis.rates.mean_bpm) and analysis.rates.label == ""
    assert np.isnan(rhythm.rr_intervals(analysis.beats, FS, quality=analysis.quality)).all()
    (note,) = analysis.notes
    assert note.startswith("no rate: ") and words in note


def test_a_long_usable_part_has_a_rate_that_says_what_it_is_of():
    analysis = analysed(np.append(heart(80), 3 * synth.noise("muscle", 120 * FS, FS)))
    assert analysis.rates.mean_bpm == pytest.approx(72, abs=1)
    assert analysis.notes == ["the rate is that of the usable 40 % of the recording"]


def test_padding_does_not_cost_a_short_record_its_rate():
    analysis = analysed(np.append(heart(10), np.zeros(50 * FS)))
    assert analysis.rates.mean_bpm == pytest.approx(72, abs=2)


@pytest.mark.parametrize(
    ("true_fs", "told_fs"), [(250, 1000), (125, 1000), (1000, 250), (500, 125)]
)
def test_a_wrong_sampling_rate_is_suspected(true_fs, told_fs):
    notes = analysed(heart(60, true_fs), told_fs).notes
    assert f"check that the sampling rate is {told_fs} Hz" in notes[-1]
