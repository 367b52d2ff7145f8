from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from ecgfast.metrics import BeatScore, score_beats
from ecgfast.metrics._beats import reference_beats
from ecgfast.metrics._match import match

positions = st.lists(st.integers(0, 150), max_size=40).map(lambda xs: np.sort(np.int64(xs)))


@given(positions, positions, st.integers(0, 30))
def test_matching_is_one_to_one_and_as_large_as_possible(reference, found, tolerance):
    allowed = np.abs(reference[:, None] - found) <= tolerance
    i, j = match(reference, found, tolerance)
    assert allowed[i, j].all()
    assert len(set(i)) == len(set(j)) == len(i)
    assert len(i) == allowed[linear_sum_assignment(allowed, maximize=True)].sum()


def test_of_two_detections_the_farther_is_the_false_one():
    score = score_beats([100, 400, 700], [705, 60, 101], fs=360)
    assert score == BeatScore(tp=2, fp=1, fn=1)
    assert (score.false.tolist(), score.missed.tolist()) == ([60], [400])


def test_a_long_chain_of_competing_beats_is_matched_in_full():
    reference = np.arange(200_000) * 50 + 2**33
    assert score_beats(reference, reference + 40, fs=360) == BeatScore(200_000, 0, 0)


def test_the_tolerance_is_inclusive():
    assert score_beats([0], [29], fs=100, tolerance=0.29).tp == 1
    assert score_beats([0], [30], fs=100, tolerance=0.29).tp == 0


def test_ratios_and_pooling():
    score = sum([BeatScore(5, 2, 0), BeatScore(1, 0, 4)])
    assert (score.sensitivity, score.positive_predictivity) == (0.6, 0.75)
    assert (score.f1, score.accuracy) == (pytest.approx(2 / 3), 0.5)
    assert np.isnan(score_beats([], [], fs=360).f1)


def test_flutter_and_other_labels_are_left_out():
    annotations = SimpleNamespace(samples=np.arange(1, 9) * 100, symbols=list("N+[!]V[!"))
    beats, spans = reference_beats(annotations)
    assert beats.tolist() == [100, 600]
    assert score_beats(beats, [100, 400, 600, 9000], 360, exclude=spans) == BeatScore(2, 0, 0)


def test_the_start_can_be_skipped():
    assert score_beats([100, 900], [300, 900], fs=100, skip=5) == BeatScore(1, 0, 0)


@pytest.mark.parametrize("detected", [[0.8, 1.6], [[1, 2]], [np.nan], [-1], [True, False]])
def test_what_is_not_sample_indices_is_refused(detected):
    with pytest.raises(ValueError, match="sample indices"):
        score_beats([1], detected, fs=360)
