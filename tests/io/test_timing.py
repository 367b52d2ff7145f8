"""Rates and dropped samples from time stamps as clocks and links make them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgfast.io import _timing
from ecgfast.io._timing import counted, stamped


def kept_samples(count, drops, rng):
    kept = np.ones(count, bool)
    if drops == "scattered":
        kept[5:-5] = rng.random(count - 10) > 0.03
    elif drops == "regular":
        kept[50:-5:50] = False
    elif drops == "blocks":
        for start, size in ((count // 5, 3), (count // 3, 40), (count // 2, count // 6)):
            kept[start : start + size] = False
    return np.flatnonzero(kept)


def places_of(timing, rows):
    return np.arange(rows) if timing.gaps is None else timing.gaps.places_of(0, rows)


@pytest.mark.parametrize("drops", ["none", "scattered", "regular", "blocks"])
@pytest.mark.parametrize(
    ("fs", "tick", "jitter"),
    [
        *((fs, 1e-3, 0) for fs in (125, 130, 250, 256, 360, 500, 512, 1000)),
        *((250, 4e-6, share) for share in (0.005, 0.1, 0.3)),
        (250, 1e-3, 0.25),
        (243.7, 1e-6, 0.02),
    ],
)
def test_a_stamp_for_each_sample_places_it_exactly(fs, tick, jitter, drops):
    rng = np.random.default_rng(1)
    true = kept_samples(round(20 * fs), drops, rng)
    times = np.round((true + rng.uniform(-jitter, jitter, len(true))) / fs / tick) * tick
    timing = stamped(times + 100, 1.0, False)
    assert timing.fs == pytest.approx(fs, rel=1e-4)
    assert_array_equal(places_of(timing, len(true)), true)


@pytest.mark.parametrize("fs", [400, 490, 520, 600, 700, 800, 860, 976.5625, 1024, 2000, 4000])
def test_rounding_to_a_tick_near_the_period_is_not_a_drop(fs):
    timing = stamped(np.round(np.arange(20 * fs) / fs, 3), 1.0, False)
    assert timing.fs == pytest.approx(fs, rel=1e-4)
    assert timing.gaps is None


def test_frequent_regular_drops_are_not_rounding():
    true = np.flatnonzero(np.arange(5001) % 10 != 9)
    timing = stamped(true * 4.0, 1e-3, False)
    assert (timing.fs, places_of(timing, len(true)).tolist()) == (250, true.tolist())


def test_late_samples_are_not_drops():
    times = np.arange(5000) * 4.0
    times[50::97] += 3.6
    assert stamped(times, 1e-3, False) == (250, None)


def test_a_loop_without_a_timer_gives_its_mean_rate():
    steps = np.random.default_rng(1).uniform(3.2, 5.8, 5000)
    timing = stamped(np.cumsum(steps), 1e-3, False)
    assert timing.fs == pytest.approx(1000 / steps.mean(), rel=2e-3)
    assert timing.gaps is None


@pytest.mark.parametrize("lost", [0, 1, 20])
@pytest.mark.parametrize(
    ("fs", "size", "latency"), [(250, 8, 0), (250, 8, 0.01), (130, 73, 0.1), (500, 16, 0.015)]
)
def test_bursts_keep_their_times_and_show_lost_packets(fs, size, latency, lost):
    rng = np.random.default_rng(2)
    packets = np.delete(np.arange(60 * fs // size), slice(40, 40 + lost))
    arrivals = (packets + 1) * size / fs + rng.uniform(0, latency, len(packets))
    true = (packets[:, None] * size + np.arange(size)).ravel()
    timing = stamped(np.repeat(np.round(arrivals, 3), size), 1.0, False)
    assert timing.fs == pytest.approx(fs, rel=1e-3)
    assert np.abs(places_of(timing, len(true)) - true).max() <= latency * fs
    assert (timing.gaps is None) == (lost == 0)


def test_a_stalled_reader_that_catches_up_lost_nothing():
    times = np.arange(10_000) // 8 * 0.032
    times[3000:3120] = times[3120]
    assert stamped(times, 1.0, False) == (250, None)


def test_one_stamp_for_each_packet():
    times = np.where(np.arange(7300) % 73 == 0, np.arange(7300) / 130, np.nan)
    assert stamped(times, 1.0, False) == (130, None)


@pytest.mark.parametrize("wrong", [0, 1e7, np.nan])
def test_one_wrong_stamp_is_passed_over(wrong):
    times = 5000 + np.arange(3000) * 4.0
    times[1234] = wrong
    assert stamped(times, None, False) == (250, None)


def test_a_counter_that_wraps_shows_drops():
    true = np.delete(np.arange(1000), [15, 16, 17, 400])
    assert_array_equal(counted(true % 16.0).places_of(0, len(true)), true)


def packet_stamps(fs, size, packets, late, nominal=None):
    """Each packet's stamps are counted on from its arrival."""
    arrivals = (packets + 1) * size / fs + late
    times = (arrivals[:, None] + np.arange(size) / (nominal or fs)).ravel()
    return times, (packets[:, None] * size + np.arange(size)).ravel()


@pytest.mark.parametrize("lost", [[], [30], [11, 12, 13, 50, 70]])
@pytest.mark.parametrize("digits", [3, 6])
@pytest.mark.parametrize(
    ("fs", "size", "link"),
    [(130, 73, 0.03), (130, 73, 0.1), (250, 20, 0.015), (500, 16, 0.0075), (125, 8, 0.002)],
)
def test_the_jitter_of_packets_is_no_loss_and_a_lost_packet_is(fs, size, link, digits, lost):
    packets = np.delete(np.arange(120), lost)
    for seed in range(4):
        late = np.random.default_rng(seed).uniform(0, 2 * link, len(packets))
        times, true = packet_stamps(fs, size, packets, late // link * link if seed % 2 else late)
        timing = stamped(np.round(times + 50, digits), 1.0, False)
        assert timing.fs == pytest.approx(fs, rel=1e-3)
        assert_array_equal(places_of(timing, len(true)), true)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.01, 0.05])
@pytest.mark.parametrize(("fs", "size", "jitter"), [(250, 8, 0.015), (125, 8, 0.045)])
def test_frequent_losses_under_jitter_of_half_a_packet(fs, size, jitter, share, seed):
    rng = np.random.default_rng(seed)
    packets = np.delete(np.arange(1500), rng.choice(range(10, 1490), round(1500 * share)))
    times, true = packet_stamps(fs, size, packets, rng.uniform(0, jitter, len(packets)))
    timing = stamped(np.round(times, 3), 1.0, False)
    assert timing.fs == pytest.approx(fs, rel=1e-4)
    assert_array_equal(places_of(timing, len(true)), true)


@pytest.mark.parametrize("interval", [0.0525, 0.055, 0.105])
def test_a_radio_that_is_a_little_faster_than_the_packets_loses_none(interval):
    sent = np.arange(1, 1001) * 16 / 250
    turns = np.ceil(sent / interval) + np.random.default_rng(0).geometric(0.9, len(sent))
    timing = stamped(np.maximum.accumulate(turns * interval).repeat(16), 1.0, False)
    assert (timing.fs, timing.gaps) == (pytest.approx(250, rel=1e-3), None)


def test_packets_stamped_at_a_rate_that_the_device_does_not_keep():
    times, _ = packet_stamps(127.6, 73, np.arange(100), 0, nominal=130)
    timing = stamped(times, 1.0, False)
    assert (timing.fs, timing.gaps) == (pytest.approx(127.6), None)


@pytest.mark.parametrize("stall", [20, 97])
def test_packets_that_catch_up_after_a_stall_lost_nothing(stall):
    late = np.random.default_rng(1).uniform(0, 0.05, 100)
    late[stall : stall + 3] += [1.2, 0.7, 0.2] if stall < 90 else [0, 0, 0.5]
    assert stamped(packet_stamps(130, 73, np.arange(100), late)[0], 1.0, False) == (130, None)


def test_windows_agree_with_the_whole(monkeypatch):
    true = kept_samples(20_000, "scattered", np.random.default_rng(1))
    monkeypatch.setattr(_timing, "WINDOW", 3000)
    timing = stamped(np.round(true / 360, 3), 1.0, False)
    assert timing.fs == 360
    assert_array_equal(places_of(timing, len(true)), true)
    with pytest.raises(_timing.TimingError, match="not evenly spaced"):
        stamped(np.cumsum(np.repeat([4.0, 3.0], 9000)), 1e-3, False)
