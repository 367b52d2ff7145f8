import numpy as np
import pytest

from ecgfast import metrics

TRUTH = np.array([3.0, -4.0, 0.0, 0.0])
OUTPUT = TRUTH + 0.25


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (metrics.mse, 0.0625),
        (metrics.rmse, 0.25),
        (metrics.snr, 20),
        (metrics.prd, 10),
        (metrics.psnr, 10 * np.log10(256)),
    ],
)
def test_scores_follow_their_definitions_and_skip_gaps(score, expected):
    assert score(TRUTH, OUTPUT) == pytest.approx(expected)
    assert score(TRUTH, OUTPUT[:, None]) == pytest.approx(expected)
    assert score([*TRUTH, 99, np.nan], [*OUTPUT, np.nan, 99]) == pytest.approx(expected)


def test_improvement_is_the_difference_of_two_snrs():
    assert metrics.snr_improvement(TRUTH, TRUTH + 2.5, OUTPUT) == pytest.approx(20)


def test_a_perfect_output_scores_without_a_warning():
    assert metrics.snr(TRUTH, TRUTH) == np.inf
    assert metrics.prd(TRUTH, TRUTH) == 0


def test_integers_do_not_overflow():
    assert metrics.mse(np.int16([30000]), np.int16([-30000])) == 60000**2


@pytest.mark.parametrize(
    ("truth", "output", "cause"),
    [([1, 2], [1], "one shape"), ([], [], "empty"), ([np.nan], [1], "NaN"), ([1j], [1], "real")],
)
def test_bad_signals_are_refused(truth, output, cause):
    with pytest.raises(ValueError, match=cause):
        metrics.snr(truth, output)
