"""What is the heart's must stay: its amplitudes, its timing and its rare events."""

import numpy as np
import pytest

from ecgfast import clean, synth
from protocols import beats as annotated
from protocols import denoising

pytestmark = pytest.mark.parametrize("strength", ["standard", "strong"])

FS = 360
TIME = np.arange(60 * FS) / FS


def bump(centre, width):
    return np.exp(-0.5 * ((TIME - centre) / width) ** 2)


def plateau(centre, half_width):
    return np.clip((half_width - np.abs(TIME - centre)) / 0.03, 0, 1)


def events(signal, beats):
    """For each event: the signal without it, and the event alone."""
    times = beats / FS
    pause = signal * (1 - plateau(times[30] + 0.15, 0.42))
    return {
        "lone ventricular beat": (
            pause,
            1.5 * bump(times[30] - 0.2, 0.03) - 0.5 * bump(times[30] + 0.05, 0.06),
        ),
        "blocked P wave": (pause, 0.12 * bump(times[30] - 0.16, 0.022)),
        "fibrillation waves": (signal, 0.05 * np.sin(38 * TIME + 2 * np.sin(2 * TIME))),
        "flutter waves": (signal, 0.3 * (4.7 * TIME % 1 - 0.5)),
        "passing ST shift": (signal, 0.15 * sum(plateau(t + 0.18, 0.14) for t in times[25:40])),
    }


def assert_events_are_kept(signal, beats, strength, within):
    for name, (without, event) in events(signal, beats).items():
        kept = clean(without + event, FS, strength=strength) - clean(without, FS, strength=strength)
        assert kept @ event / (event @ event) == pytest.approx(1, abs=within), name


def test_rare_events_are_kept(strength):
    heart = synth.ecg(60, FS)
    assert_events_are_kept(heart.signal, heart.beats, strength, within=0.05)


@pytest.mark.parametrize(("kind", "snr_db"), [("white", 25), ("wander", 6), ("mains", 0)])
def test_rare_events_are_kept_under_noise(strength, kind, snr_db):
    heart = synth.ecg(60, FS)
    x = synth.add_noise(heart.signal, synth.noise(kind, len(TIME), FS), snr_db)
    assert_events_are_kept(x, heart.beats, strength, within=0.15)


@pytest.mark.parametrize("name", ["100", "103"])
def test_rare_events_are_kept_in_real_records(data_dir, strength, name):
    signal, beats = denoising.truth(name)
    assert_events_are_kept(signal[: len(TIME)], beats, strength, within=0.1)


@pytest.mark.parametrize("kind", ["ma", "em"])
def test_heavy_noise_neither_erases_a_ventricular_beat_nor_fills_a_pause(data_dir, strength, kind):
    heart = synth.ecg(60, FS)
    pause, beat = events(heart.signal, heart.beats)["lone ventricular beat"]
    noise = denoising.noise(kind, 1)[: len(TIME)] * heart.signal.std() / 2
    empty, filled = (clean(x + noise, FS, strength=strength) for x in (pause, pause + beat))
    assert (filled - empty) @ beat / (beat @ beat) > 0.85
    assert np.ptp(empty[heart.beats[30] - 20 : heart.beats[30] + 20]) < 0.3


@pytest.mark.parametrize("seconds", [10, 60])
@pytest.mark.parametrize(
    ("heart", "most_error"),
    [
        ({}, 0.005),
        ({"bpm": 30}, 0.01),
        ({"bpm": 180}, 0.01),
        ({"morphology": "wide"}, 0.005),
        ({"morphology": "tall-t", "bpm": 130}, 0.01),
        ({"rhythm": "bigeminy"}, 0.01),
        ({"rhythm": "fibrillation"}, 0.025),
    ],
)
def test_nothing_is_invented_up_to_the_edges(strength, heart, most_error, seconds):
    x = synth.ecg(seconds, 500, **heart).signal
    assert np.std(clean(x, 500, strength=strength) - x) < most_error


def test_nothing_is_shifted_even_by_part_of_a_sample(strength):
    truth = synth.ecg(60, FS).signal
    x = synth.add_noise(truth, synth.noise("white", len(truth), FS), 12)
    slope = np.gradient(truth)
    assert abs((clean(x, FS, strength=strength) - truth) @ slope / (slope @ slope)) < 0.02


def test_mitdb_keeps_r_and_st(data_dir, strength):
    for name in denoising.RECORDS + denoising.UNSEEN:
        x, beats = denoising.truth(name)
        r, st = denoising.harm(x, clean(x, 360, strength=strength), beats, 360)
        assert r < 0.02, name
        assert st < 0.025, name


def test_quiet_ludb_strips_keep_r_and_st(data_dir, strength):
    strips = [s for s in denoising.strips(annotated.ludb()) if denoising.is_quiet(s[1], 500)]
    assert len(strips) > 60
    for name, x, beats in strips:
        r, st = denoising.harm(x, clean(x, 500, strength=strength), beats, 500)
        assert r < 0.02, name
        assert st < 0.025, name
