"""`score_waves`, on marks whose scores can be counted."""

import numpy as np
import pytest

from ecgfast import InputError
from ecgfast.io import Annotations
from ecgfast.metrics import score_waves


def counts(score):
    return score.tp, score.fp, score.fn


def annotations(text, starts, fs=100):
    """`text` at every start, a symbol every 5 samples."""
    samples = np.add.outer(starts, 5 * np.arange(len(text))).ravel()
    return Annotations(samples, np.array(list(text * len(starts))), [""] * len(samples), fs)


def test_counts_and_errors():
    reference = {"t_off": [100, 200, 300, 400, np.nan], "q": [150]}
    found = {"t_off": [20, 98, 204, 250, np.nan, 400, 480], "s": [1]}
    (score,) = score_waves(reference, found, 100).values()
    assert counts(score) == (3, 1, 1)
    assert (list(score.missed), list(score.false)) == ([300], [250])
    assert list(score.errors_ms) == [-20, 40, 0]
    assert (score.f1, score.mean_ms, score.sd_ms) == pytest.approx((0.75, 20 / 3, 24.944), 1e-4)
    assert counts(score_waves(reference, found, 100, tolerance=0.03)["t_off"]) == (2, 2, 2)


def test_scores_pool():
    first, second = (score_waves({"r": [50]}, {"r": [at]}, 100)["r"] for at in (49, 53))
    total = sum([first, second])
    assert (total.tp, total.mean_ms, total.sd_ms) == (2, 10, 20)


def test_nothing_marked_is_nothing_wrong():
    score = score_waves({"r": []}, {"r": [5]}, 100, sparse=True)["r"]
    assert counts(score) == (0, 0, 0)
    assert np.isnan([score.f1, score.mean_ms, score.sd_ms]).all()


def test_brackets_mark_the_bounds_at_the_annotations_rate():
    names = ["p_on", "p_peak", "p_off", "qrs_on", "r", "qrs_off", "t_on", "t_peak", "t_off"]
    found = {name: 2 * (np.array([100, 200]) + 5 * i) for i, name in enumerate(names)}
    scores = score_waves(annotations("(p)(V)(t)", [100, 200]), found, 200)
    assert {name: list(s.errors_ms) for name, s in scores.items()} == {n: [0, 0] for n in names}


def test_unmarked_bounds_and_u_waves_are_not_scored():
    found = {"t_on": [112, 212], "t_peak": [115, 215], "t_off": [120, 220]}
    scores = score_waves(annotations("(N)t)u)", [100, 200]), found, 100)
    assert counts(scores["t_on"]) == (0, 0, 0)
    assert list(scores["t_off"].errors_ms) == [0, 0]


def test_sparse_marks_leave_out_the_beats_between():
    marks = annotations("(N)", [100, 200, 300, 500, 900])
    found = {"qrs_on": np.arange(100, 1000, 100), "p_on": [180, 380]}
    assert counts(score_waves(marks, found, 100)["qrs_on"]) == (5, 4, 0)
    scores = score_waves(marks, found, 100, sparse=True)
    assert (counts(scores["qrs_on"]), list(scores["p_on"].false)) == ((5, 0, 0), [180])


def test_bad_input():
    with pytest.raises(InputError, match="a lead at a time"):
        score_waves({"r": [1]}, {"r": [[1, 1]]}, 100)
    with pytest.raises(InputError, match="tolerance"):
        score_waves({"r": [1]}, {"r": [1]}, 100, -1)
