"""The real binary on recorded ECGs with added mains and wander, display and serial port on."""

from typing import NamedTuple

import numpy as np
import pytest
from simulator.run import Run

import ecgfast
from protocols import board

# fs: the mains, the records played one after another, and the seconds of each. At 250 Hz that is
# over 65,536 samples, so any counter of 16 bits or fewer wraps.
PLAYLISTS = {250: (50, ("100", "208", "105"), 90), 500: (60, ("100", "203"), 15)}


class Trial(NamedTuple):
    fs: int
    mains: int
    millivolts: np.ndarray
    adc: np.ndarray
    run: Run


@pytest.fixture(scope="module", params=PLAYLISTS)
def trial(request, run_board, data_dir):
    fs = request.param
    mains, names, seconds = PLAYLISTS[fs]
    leads = [board.first_lead(data_dir / "mitdb" / name, fs, seconds) for name in names]
    millivolts = np.concatenate([lead - np.median(lead) for lead in leads])
    adc = board.to_adc(millivolts, fs, mains + 0.2)
    return Trial(fs, mains, millivolts, adc, run_board(adc, fs))


def test_board_equals_python(trial):
    host = ecgfast.board.chain(trial.adc, trial.fs)
    assert len(host.beats) > len(trial.adc) / trial.fs
    np.testing.assert_array_equal(trial.run.beats, host.beats)
    np.testing.assert_array_equal(trial.run.columns["bpm"], host.bpm)
    assert np.abs(trial.run.columns["filtered"] - host.filtered).max() <= 0.5


def test_no_sample_is_dropped(trial):
    np.testing.assert_array_equal(trial.run.columns["raw"], trial.adc)
    counter = trial.run.columns[f"{trial.fs}Hz"]
    np.testing.assert_array_equal(counter, np.arange(len(trial.adc)) % 32)
    assert trial.run.backlog <= 16  # half the queue is never needed


def test_no_sample_is_dropped_when_every_wave_must_be_scored(run_board):
    """A 7 Hz tremor gives the detector the most candidates that it can get."""
    adc = board.to_adc(np.sin(2 * np.pi * 7 * np.arange(2500) / 500), 500)
    run = run_board(adc, 500)
    np.testing.assert_array_equal(run.columns["raw"], adc)
    assert run.backlog <= 16


def test_sampling_keeps_time(trial):
    late = trial.run.conversions - np.arange(len(trial.adc)) / trial.fs
    assert np.ptp(late) < 20e-6


def test_the_board_has_room_to_spare(trial):
    run = trial.run
    assert 0.1 < run.cpu <= {250: 0.35, 500: 0.65}[trial.fs]
    assert run.stack > 0 and run.static_ram + run.stack <= 1800
    assert run.flash <= 30720  # a Nano's bootloader takes the rest
    assert run.baud == 500000


def test_mains_is_down_by_30_db(trial):
    fs, hz = trial.fs, trial.mains + 0.2
    first = slice(PLAYLISTS[fs][2] * fs)  # the later records drive the amplifier into its rails
    opposite = board.to_adc(trial.millivolts, fs, hz, -board.MAINS_MV)[first]
    assert board.mains_rejection(trial.adc[first], opposite, fs, hz) == pytest.approx(0, abs=0.5)
    filtered = ecgfast.board.chain(opposite, fs).filtered
    assert board.mains_rejection(trial.run.columns["filtered"][first], filtered, fs, hz) >= 30


def test_the_screen_is_still_drawn_at_the_end(trial):
    screen = trial.run.screen()
    assert (screen[31:] == (0, 255, 0)).all(axis=2).any(axis=0).sum() == 154
