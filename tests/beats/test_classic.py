import numpy as np
import pytest
import pywt

import ecgfast
from ecgfast import _native, metrics, synth
from ecgfast._beats._classic import CLASSIC_METHODS, classic_pieces
from ecgfast.metrics._beats import reference_beats
from protocols import data
from reference import classic
from reference.activity import activity

every_method = pytest.mark.parametrize("method", CLASSIC_METHODS)


@pytest.mark.parametrize(
    ("method", "least"), [("pan-tompkins", 0.995), ("sym4", 0.99), ("local-max", 0.99)]
)
def test_f1_on_mitdb(data_dir, method, least):
    scores, placed = [], []
    for path in data.records("mitdb"):
        beats, spans = reference_beats(ecgfast.read_annotations(path))
        found = ecgfast.detect(ecgfast.read(path, leads=[0]).signal, 360, method)
        scores.append(metrics.score_beats(beats, found, 360, exclude=spans))
        placed.append(metrics.score_beats(beats, found, 360, 0.025, exclude=spans))
    assert sum(scores).f1 >= least
    assert sum(placed).f1 >= 0.96


@every_method
def test_equals_the_reference_on_every_path(method, isa):
    truth = synth.ecg(20, 250, seed=4, ectopic=0.2).signal
    x = synth.add_noise(truth, synth.noise("muscle", truth.size, 250, seed=1), 6)
    x[1500:2200] *= 0.45  # makes the search-back work
    expected = classic.DETECTORS[method](x.tolist(), 250)
    assert len(expected) > 15
    assert ecgfast.detect(x, 250, method).tolist() == expected


def test_the_wavelet_filter_is_symlet_4s():
    low = np.array(pywt.Wavelet("sym4").dec_lo)
    ours = [classic.SYMLET_AUTOCORRELATION.get(abs(k), 0) / 4096 for k in range(-7, 8)]
    np.testing.assert_allclose(ours, np.correlate(low, low, "full") / 2, atol=1e-10)


@every_method
@pytest.mark.parametrize("fs", [100, 128, 360, 1000])
def test_marks_have_no_delay_across_blocks_and_polarity(method, fs):
    x, _, beats, _ = synth.ecg(250, fs, seed=1)
    found = ecgfast.detect(500 - 200 * x, fs, method)
    assert metrics.score_beats(beats, found, fs, 0.011).f1 == 1
    column = (500 - 200 * x)[:, None]
    np.testing.assert_array_equal(
        classic_pieces(lambda a, b: column[a:b], len(x), fs, method), found
    )


@every_method
def test_gaps_dropped_samples_and_a_dead_lead(method):
    x, fs, beats, _ = synth.ecg(40, 250, seed=1)
    start, stop = beats[10] + 110, beats[15] + 110
    x[start:stop] = x[::53] = np.nan
    leads = np.c_[np.random.default_rng(0).normal(size=x.size), x, np.full(x.size, np.nan)]
    outside = beats[(beats < start) | (beats >= stop)]
    assert metrics.score_beats(outside, ecgfast.detect(leads, fs, method), fs).f1 == 1


@every_method
def test_20_ms_are_bridged_and_a_longer_gap_restarts(method, isa):
    x, fs, beats, _ = synth.ecg(12, 250, seed=1)
    at = beats[5] - 2
    x[:3] = x[-2:] = x[at : at + 5] = np.nan
    known = np.flatnonzero(np.isfinite(x))
    bridged = np.interp(np.arange(len(x)), known, x[known], left=np.nan, right=np.nan)
    assert ecgfast.detect(x, fs, method).tolist() == ecgfast.detect(bridged, fs, method).tolist()
    x[at + 5] = np.inf
    apart = ecgfast.detect(x[:at], fs, method), at + 6 + ecgfast.detect(x[at + 6 :], fs, method)
    assert ecgfast.detect(x, fs, method).tolist() == np.concatenate(apart).tolist()


@every_method
@pytest.mark.parametrize("level", [0, 0.1, 1023])
def test_a_flat_line_has_no_beats(method, level):
    assert ecgfast.detect(np.full(5000, level), 360, method).size == 0


@every_method
def test_a_huge_spike_or_a_fall_in_gain_does_not_blind(method):
    x, fs, beats, _ = synth.ecg(90, 360, seed=1)
    x[3600:3610] += 50
    x[7200:] /= 10
    found = ecgfast.detect(x, fs, method)
    assert metrics.score_beats(beats, found, fs, skip=30).f1 == 1


def test_the_measure_that_chooses_a_lead_equals_the_reference(isa):
    x, fs, beats, _ = synth.ecg(8, 360, seed=1)
    x += 0.01 * synth.noise("white", x.size, fs)
    measured = _native.build_of(_native.classic).activity(x, fs, beats)
    np.testing.assert_allclose(measured, [*activity(x.tolist(), fs, beats.tolist()), 0], rtol=1e-4)
