"""`clean` on synthetic signals: its equations, its inputs, gaps and long records."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast import InputError, clean, synth
from ecgfast._cleaning._clean import clean_pieces, windows
from reference.clean import standard
from reference.clean_strong import strong

both_strengths = pytest.mark.parametrize("strength", ["standard", "strong"])


def noisy(seconds, fs, seed=0, **heart):
    truth = synth.ecg(seconds, fs, seed=seed, **heart).signal
    sizes = {"wander": 0.2, "mains": 0.05, "white": 0.03}
    noise = sum(size * synth.noise(k, len(truth), fs, seed=seed) for k, size in sizes.items())
    return truth, truth + noise


def snr(truth, y):
    return 10 * np.log10(np.var(truth) / np.nanvar(y - truth))


@pytest.mark.parametrize("fs", [128, 250, 360, 1000])
def test_equals_the_reference(fs):
    _, x = noisy(20.25, fs, ectopic=0.1)
    x += 0.1 * ecgfast.filters.bandpass(synth.noise("white", len(x), fs, seed=1) * 9, fs, 1, 4)
    references = {"standard": standard(x, fs), "strong": strong(x, fs, ecgfast.detect(x, fs))}
    for strength, expected in references.items():
        difference = abs(clean(x, fs, strength=strength) - expected)
        assert np.median(difference) < 1e-5
        # A network's input can round either way in the two precisions, which moves a beat or two.
        assert difference.max() < 2e-3


@pytest.mark.parametrize("fs", [128, 360])
def test_equals_the_reference_with_a_low_tone_and_a_step(fs):
    _, x = noisy(20.25, fs)
    x += 0.1 * np.sin(2 * np.pi * 16.7 * np.arange(len(x)) / fs)
    x[round(8.4 * fs) :] += 3
    # A network's input can round either way in the two precisions.
    assert_allclose(clean(x, fs), standard(x, fs), atol=1e-3)


@both_strengths
@pytest.mark.parametrize("fs", [100, 360, 2000])
def test_every_instruction_set_gives_the_same_bits(isa, use_isa, strength, fs):
    _, x = noisy(15.1, fs)
    y = clean(x, fs, strength=strength)
    with use_isa("scalar"):
        assert_array_equal(y, clean(x, fs, strength=strength))


@both_strengths
@pytest.mark.parametrize("fs", [62.5, 100, 125, 200, 257, 500, 1024, 20_000, 48_000])
def test_works_at_any_rate(fs, strength):
    truth, x = noisy(10 if fs < 2000 else 5, fs)
    assert snr(truth, clean(x, fs, strength=strength)) > (13 if fs >= 100 else 8)


@pytest.mark.parametrize("fs", [250, 360, 500, 1000])
@pytest.mark.parametrize("hz", [49.3, 50, 50.3, 59.8, 60])
def test_finds_loud_hum_and_its_harmonics_without_ringing(hz, fs):
    truth = synth.ecg(10, fs).signal
    phase = 2 * np.pi * hz * np.arange(len(truth)) / fs
    hum = np.sin(phase) + 0.1 * np.sin(2 * phase + 1) + 0.2 * np.sin(3 * phase) * (fs > 400)
    assert np.abs(clean(truth + hum, fs) - truth).max() < 0.03


@pytest.mark.parametrize(
    ("mains", "left"), [("auto", []), (50, [60]), (60.0, [50]), (None, [50, 60])]
)
def test_mains_says_which_hum_goes(mains, left):
    truth, t = synth.ecg(20, 500).signal, np.arange(10_000) / 500
    tones = {hz: np.sin(2 * np.pi * hz * t) for hz in (50, 60)}
    y = clean(truth + 0.1 * sum(tones.values()), 500, mains)
    for hz, tone in tones.items():
        assert 2 * np.mean((y - truth) * tone) == pytest.approx(0.1 * (hz in left), abs=0.005)


@pytest.mark.parametrize("with_heart", [True, False])
@pytest.mark.parametrize("hz", [0.05, 0.15, 0.3])
def test_removes_wander_with_or_without_beats(hz, with_heart):
    truth = with_heart * synth.ecg(60, 250).signal
    y = clean(truth + 5 + np.sin(2 * np.pi * hz * np.arange(len(truth)) / 250), 250)
    assert np.std((y - truth)[500:-500]) < 0.025


@pytest.mark.parametrize(
    ("gain", "offset"),
    [(1e-300, 0), (1e-20, 0), (1e-3, 0), (-1, 1e9), (1e7, 0), (1e25, 0), (1e300, 0)],
)
def test_unit_offset_and_polarity_do_not_matter(gain, offset):
    _, x = noisy(10, 360)
    assert_allclose(clean(gain * x + offset, 360) / gain, clean(x, 360), atol=1e-4)


def test_each_lead_may_have_an_extreme_unit_of_its_own():
    _, x = noisy(10, 360)
    gains = np.array([1e308, 1, 1e-200])
    y = clean(x[:, None] * gains, 360) / gains
    assert_allclose(y, np.tile(clean(x, 360), (3, 1)).T, atol=1e-4)
    assert_allclose(clean(np.float32(1e38 * x), 360) / 1e38, clean(x, 360), atol=1e-4)
    assert ecgfast.estimate_noise(1e300 * x, 360).wander == pytest.approx(0.2e300, rel=0.3)


def test_what_float32_cannot_hold_is_refused():
    _, x = noisy(10, 360)
    with pytest.raises(InputError, match="larger unit"):
        list(clean_pieces(lambda start, stop: 1e300 * x[start:stop, None], len(x), 360))
    x[1000] = 1e300
    with pytest.raises(InputError, match="wild samples"):
        clean(x, 360)


def test_types_strides_records_and_out():
    counts = np.round(200 * np.stack([noisy(5, 500, seed)[1] for seed in range(6)], axis=1))
    counts.flags.writeable = False
    expected = np.stack([clean(lead.copy(), 500) for lead in counts.T], axis=1)
    for given_type, returned in [
        ("f8", "f8"),
        ("f4", "f4"),
        ("i2", "f4"),
        ("i4", "f8"),
        (">i8", "f8"),
    ]:
        y = clean(counts.astype(given_type), 500)
        assert y.dtype == returned
        assert_array_equal(y, expected)
    assert_array_equal(clean(counts.T, 500, axis=-1), expected.T)
    assert_array_equal(clean(counts[::-1].copy()[::-1], 500), expected)
    records = np.stack([counts[:, :3], counts[:, 3:]])
    out = np.empty_like(records)
    assert clean(records, 500, out=out) is out
    assert_array_equal(np.hstack(out), expected)
    assert_array_equal(
        clean(records, 500, strength="strong")[1], clean(records[1], 500, "auto", "strong")
    )


@both_strengths
def test_gaps_stay_gaps_and_do_not_spread(strength):
    truth, x = noisy(60, 250)
    x[np.random.default_rng(0).random(len(x)) < 0.02] = np.nan
    x[:100] = x[5000:7000] = x[-3:] = np.nan
    x[7000:] += 50  # an electrode is put back, at another level
    x[9000] = np.inf
    y = clean(x, 250, strength=strength)
    assert_array_equal(np.isnan(y), ~np.isfinite(x))
    assert snr(truth, y) > 15


@both_strengths
def test_flat_lines_and_empty_leads(strength):
    y = clean(np.tile([0, 1024, np.nan], (3000, 1)), 250, strength=strength)
    assert_array_equal(y, np.tile([0, 0, np.nan], (3000, 1)))


def test_an_artefact_has_no_lasting_effect():
    truth, x = noisy(120, 250)
    x[2500:2510] = 3e4
    assert snr(truth[12_000:], clean(x, 250)[12_000:]) > 16


@both_strengths
@given(
    x=st.lists(st.floats(-1e6, 1e6, width=32) | st.just(np.nan), min_size=1, max_size=40),
    repeats=st.sampled_from([1, 7, 100]),
    fs=st.sampled_from([50, 159.9, 360, 4000]),
)
def test_any_signal_gives_bounded_output(x, repeats, fs, strength):
    x = np.repeat(x, repeats)
    y = clean(x, fs, strength=strength)
    present = ~np.isnan(x)
    assert_array_equal(np.isnan(y), ~present)
    assert np.all(np.abs(y[present]) <= 4 * np.abs(x[present]).max(initial=0))


@both_strengths
def test_a_long_record_in_pieces_has_the_same_bits_and_no_seam(strength):
    truth, x = noisy(900, 125)
    x = np.stack([x, -x], axis=1).astype(np.float32)
    sizes = []

    def read(start, stop):
        sizes.append(stop - start)
        return x[start:stop]

    y = np.concatenate(list(clean_pieces(read, len(x), 125, strength=strength)))
    assert_array_equal(y, clean(x, 125, strength=strength))
    assert len(sizes) == 3
    assert max(sizes) < 330 * 125
    for at in list(windows(len(x), 125))[1:]:
        near = slice(at.start - 250, at.start + 500)
        across = clean(x[at.start - 10_000 : at.start + 10_000], 125, strength=strength)
        assert np.std(y[near, 0] - across[9750:10_500, 0]) < 0.01
        assert snr(truth[near], y[near, 0]) > 13


def test_threads_do_not_disturb_each_other():
    signals = [noisy(30, 360, seed)[1] for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(clean, signals, [360] * 8))
    assert_array_equal(results, [clean(x, 360) for x in signals])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], 250), "empty"),
        (([1, 2], 0), "fs must be"),
        (([1, 2], 0.36), "at least 50 Hz"),
        (([1, 2], 250, -50), "mains must be"),
        (([1, 2], 250, np.nan), "mains must be"),
        (([1, 2], 250, True), "mains must be"),
        (([1, 2], 250, [50]), "mains must be"),
        (([1, 2], 250, 50, "harsh"), "strength must be"),
        ((np.zeros((2, 5000)), 250), "axis=-1"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        clean(*arguments)
