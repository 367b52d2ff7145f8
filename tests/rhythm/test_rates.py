import math

import numpy as np
import pytest

import ecgfast
from ecgfast import InputError, rhythm


def beats_at(*stretches, fs=360):
    """Beats for stretches of (seconds, bpm)."""
    intervals = np.concatenate([np.full(s * bpm // 60, 60 / bpm) for s, bpm in stretches])
    return np.round(np.append(0, intervals.cumsum()) * fs).astype(int)


def test_intervals_and_rate_by_beat():
    np.testing.assert_allclose(rhythm.rr_intervals([100, 350, 475], 250), [1, 0.5])
    np.testing.assert_allclose(ecgfast.heart_rate([100, 350, 475], 250), [60, 120])


@pytest.mark.parametrize("beats", [[], [7]])
def test_too_few_beats_give_no_rate_and_no_label(beats):
    assert ecgfast.heart_rate(beats, 360).size == 0
    assert np.isnan(rhythm.rate_by_window(beats, 360)[1]).all()
    summary = rhythm.summarize(beats, 360)
    assert math.isnan(summary.mean_bpm) and summary.label == "" and summary.episodes == []


@pytest.mark.parametrize("beats", [[5, 5], [9, 3], [0.5, 1.3], [[1, 2]], [-1, 4], [1, np.nan]])
def test_wrong_beats_are_refused(beats):
    with pytest.raises(InputError, match="beats"):
        ecgfast.heart_rate(beats, 360)


@pytest.mark.parametrize(
    ("bpm", "label"), [(59, "bradycardia"), (60, "normal"), (100, "normal"), (101, "tachycardia")]
)
def test_the_labels_limits(bpm, label):
    summary = rhythm.summarize(beats_at((120, bpm)), 360)
    assert summary.mean_bpm == pytest.approx(bpm)
    assert summary.label == label
    assert [episode.label for episode in summary.episodes] == [label] * (label != "normal")


def test_a_window_does_not_round_the_rate_to_whole_beats():
    starts, rates = rhythm.rate_by_window(beats_at((60, 75)), 360, 7)
    np.testing.assert_array_equal(starts, np.arange(0, 60, 7))
    np.testing.assert_allclose(rates, 75)


def test_episodes_have_their_bounds_and_short_runs_are_none():
    beats = beats_at((60, 72), (60, 45), (60, 72), (5, 180), (55, 72), (40, 150))
    slow, fast = rhythm.summarize(beats, 360).episodes
    assert slow == ("bradycardia", 60, 120, pytest.approx(45))
    assert fast == ("tachycardia", 240, 280, pytest.approx(150))
