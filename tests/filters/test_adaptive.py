"""LMS, NLMS, CSLMS and RLS."""

import copy
import pickle
import threading

import numpy as np
import padasip
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ecgfast import CSLMS, LMS, NLMS, RLS, DivergenceError, InputError, metrics, synth
from reference import adaptive as oracle

SETTINGS = {
    LMS: {"mu": 0.004},
    NLMS: {"mu": 0.3, "eps": 0.01},
    CSLMS: {"mu": 0.2, "eps": 0.02},
    RLS: {"forgetting": 0.995, "eps": 0.1},
}
each_kind = pytest.mark.parametrize("kind", SETTINGS)
each_precision = pytest.mark.parametrize("dtype", [np.float32, np.float64])
# Both sides of every change of kernel, with and without padding.
TAPS = [1, 2, 3, 4, 5, 8, 13, 16, 32, 41]


def make(kind, taps):
    return kind(taps, **SETTINGS[kind])


def signals(shape, dtype=np.float64, gaps=False):
    rng = np.random.default_rng(1)
    reference = rng.standard_normal(shape)
    primary = 0.8 * reference - 0.3 * np.roll(reference, 1, 0) + 0.1 * rng.standard_normal(shape)
    if gaps:
        primary[0], primary[60:64], primary[200] = np.nan, np.nan, -np.inf
        reference[100], reference[120:131], reference[255] = np.nan, np.nan, np.inf
    return primary.astype(dtype), reference.astype(dtype)


@each_kind
@pytest.mark.parametrize("taps", TAPS)
@pytest.mark.parametrize("gaps", [False, True])
def test_follows_the_equations(kind, taps, gaps):
    primary, reference = signals(350, gaps=gaps)
    expected = getattr(oracle, kind.__name__.lower())(primary, reference, taps, **SETTINGS[kind])
    for dtype, tolerance in [(np.float64, 1e-10), (np.float32, 2e-4)]:
        canceller = make(kind, taps)
        cleaned = canceller.process(primary.astype(dtype), reference.astype(dtype))
        assert cleaned.dtype == canceller.weights.dtype == dtype
        assert_allclose(cleaned, expected[0], rtol=0, atol=tolerance)
        assert_allclose(canceller.weights, expected[1], rtol=0, atol=tolerance)
        assert_array_equal(np.isfinite(cleaned), np.isfinite(primary + reference))


@pytest.mark.parametrize("kind", [LMS, NLMS, RLS])
@pytest.mark.parametrize("taps", [4, 12])
def test_agrees_with_padasip(kind, taps):
    primary, reference = signals(600)
    settings = dict(SETTINGS[kind])
    if kind is RLS:
        settings["mu"] = settings.pop("forgetting")
    peer = getattr(padasip.filters, f"Filter{kind.__name__}")(taps, w="zeros", **settings)
    history = padasip.input_from_history(np.pad(reference, (taps - 1, 0)), taps)
    expected = peer.run(primary, history)[1]
    assert_allclose(make(kind, taps).process(primary, reference), expected, rtol=0, atol=1e-9)


@each_kind
@each_precision
def test_every_instruction_set_gives_the_same_bits(kind, dtype, isa, use_isa):
    primary, reference = signals((300, 19), dtype, gaps=True)
    for taps in TAPS:
        cleaned = make(kind, taps).process(primary, reference)
        with use_isa("scalar"):
            assert_array_equal(cleaned, make(kind, taps).process(primary, reference))


@each_precision
def test_rls_has_the_same_bits_as_it_meets_and_leaves_its_ceiling(dtype, isa):
    primary, reference = signals(2400, dtype)
    reference[300:1900] = np.sin(np.arange(1600))
    canceller = RLS(forgetting=0.99)
    stepped = list(map(canceller.step, primary, reference))
    assert_array_equal(RLS(forgetting=0.99).process(primary, reference), stepped)


def test_cslms_of_an_older_format_carries_on_with_every_lead():
    primary, reference = signals((300, 3))
    primary[99:101] = np.nan  # no update is pending after a gap, as in format 1
    canceller, loaded = CSLMS(12), CSLMS()
    canceller.process(primary[:101], reference[:101])
    stored = canceller.__getstate__() | {"format": 1}
    shared, leads = np.split(stored["state"]["_state"], [2])
    stored["state"]["_state"] = np.append(shared, leads.reshape(3, -1)[:, :-1])
    loaded.__setstate__(stored)
    later = primary[101:], reference[101:]
    assert_array_equal(loaded.process(*later), canceller.process(*later))


@each_kind
@each_precision
@given(taps=st.sampled_from(TAPS), cuts=st.lists(st.integers(0, 400), max_size=8))
def test_cuts_do_not_matter(kind, dtype, taps, cuts):
    primary, reference = signals(400, dtype, gaps=True)
    whole, pieces = make(kind, taps), make(kind, taps)
    blocks = zip(np.split(primary, sorted(cuts)), np.split(reference, sorted(cuts)), strict=True)
    cleaned = np.concatenate([pieces.process(d, x) for d, x in blocks])
    assert_array_equal(cleaned, whole.process(primary, reference))
    assert_array_equal(pieces.weights, whole.weights)


@each_kind
@each_precision
@pytest.mark.parametrize("taps", [3, 32])
@pytest.mark.parametrize("shape", [(300,), (300, 3)])
def test_steps_equal_a_block(kind, dtype, taps, shape):
    primary, reference = signals(shape, dtype, gaps=True)
    canceller = make(kind, taps)
    stepped = [canceller.step(d, x) for d, x in zip(primary, reference, strict=True)]
    assert_array_equal(stepped, make(kind, taps).process(primary, reference))


@each_kind
@each_precision
@pytest.mark.parametrize("taps", [4, 9])
@pytest.mark.parametrize("leads", [1, 2, 8, 19])
def test_leads_are_independent_in_any_layout(kind, dtype, taps, leads):
    primary, reference = signals((301, leads), dtype)
    primary[40:50, 0] = reference[90, -1] = np.nan
    alone = [make(kind, taps) for _ in range(leads)]
    expected = np.transpose(
        [f.process(primary[:, i], reference[:, i]) for i, f in enumerate(alone)]
    )
    together = make(kind, taps)
    assert_array_equal(together.process(primary, reference), expected)
    assert_array_equal(together.weights, np.transpose([f.weights for f in alone]))
    rows = make(kind, taps).process(primary.T.copy(), reference.T.copy(), axis=1)
    assert_array_equal(rows.T, expected)
    backwards = np.empty_like(primary)[::-1, ::-1]
    make(kind, taps).process(primary[::-1].copy()[::-1], reference, out=backwards)
    assert_array_equal(backwards, expected)


@pytest.mark.parametrize("taps", [4, 9])
def test_one_reference_serves_every_lead(taps):
    primary, reference = signals((200, 9))
    expected = NLMS(taps).process(primary, np.repeat(reference[:, :1], 9, axis=1))
    assert_array_equal(NLMS(taps).process(primary, reference[:, 0]), expected)
    assert_array_equal(NLMS(taps).process(primary.T, reference[:, 0], axis=1).T, expected)


@pytest.mark.parametrize("taps", [4, 9])
def test_counts_and_read_only_input(taps):
    primary, reference = (np.round(200 * s).astype(np.int16) for s in signals((200, 8)))
    primary.flags.writeable = reference.flags.writeable = False
    expected = NLMS(taps).process(primary.astype(np.float32), reference.astype(np.float32))
    assert_array_equal(NLMS(taps).process(primary, reference), expected)


@each_kind
@pytest.mark.parametrize(
    "clone", [lambda f: f.copy(), copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_a_copy_carries_on_and_reset_starts_again(kind, clone):
    primary, reference = signals(400, np.float32, gaps=True)
    expected = make(kind, 6).process(primary, reference)
    original = make(kind, 6)
    original.process(primary[:133], reference[:133])
    for canceller in [clone(original), original]:
        assert canceller.step(primary[133], reference[133]) == expected[133]
        assert_array_equal(canceller.process(primary[134:], reference[134:]), expected[134:])
    original.reset()
    assert_array_equal(original.weights, np.zeros(6))
    assert_array_equal(original.process(primary, reference), expected)


@each_kind
@pytest.mark.parametrize("noise_kind", ["mains", "white"])
def test_defaults_clean_an_ecg_in_millivolts(kind, noise_kind):
    truth = synth.ecg(30, 360, seed=1).signal
    noise = truth.std() * synth.noise(noise_kind, len(truth), 360, seed=2)
    cleaned = kind().process(truth + 0.8 * noise, noise)
    assert metrics.snr(truth[5000:], cleaned[5000:]) > 15


@each_precision
@pytest.mark.parametrize("taps", [2, 32])
def test_divergence_names_the_step_size(dtype, taps):
    primary, reference = signals(3000, dtype)
    canceller = LMS(taps, mu=2.5)
    with pytest.raises(DivergenceError, match=r"step size mu=2\.5"):
        canceller.process(primary, reference)
    with pytest.raises(DivergenceError):
        canceller.step(0.0, 0.0)
    canceller.reset()
    with pytest.raises(DivergenceError):
        list(map(canceller.step, primary, reference))


def test_divergence_is_caught_long_before_overflow():
    with pytest.raises(DivergenceError):
        LMS(1, mu=2.01).process(np.ones(2000), np.ones(2000))
    assert abs(LMS(1, mu=1.99).process(np.ones(2000), np.ones(2000))[-1]) < 1e-6


@pytest.mark.parametrize("taps", [4, 32])
def test_an_artefact_leaves_no_trace_in_the_power(taps):
    primary, reference = signals(4000, np.float32)
    primary[500:510] = reference[500:510] = 3e5
    assert NLMS(taps, mu=0.5).process(primary, reference)[-500:].std() < 0.15


@pytest.mark.parametrize("kind", [LMS, NLMS, CSLMS])
@pytest.mark.parametrize("taps", [4, 8])
def test_weights_never_decay_into_denormals(kind, taps):
    primary, reference = signals(50_000, np.float32)
    primary[100:] = 0
    tail = np.abs(make(kind, taps).process(primary, reference)[-1000:])
    assert np.all((tail == 0) | (tail > 1e-30))


@pytest.mark.parametrize(
    ("dtype", "amplitude"), [(np.float32, 0), (np.float32, 1), (np.float64, 1)]
)
def test_rls_lasts_a_day_on_a_poor_reference(dtype, amplitude):
    fs = 128
    truth = synth.ecg(600, fs, seed=1).signal
    tone = amplitude * np.sin(2 * np.pi * 50 * np.arange(len(truth)) / fs)
    primary, reference = (truth + 0.5 * tone).astype(dtype), tone.astype(dtype)
    canceller = RLS(4, forgetting=0.999)
    for _ in range(24 * 6):
        cleaned = canceller.process(primary, reference)
    assert metrics.snr(truth, cleaned) > 35
    assert np.abs(canceller.weights).max() < 2
    primary, reference = signals(8000, dtype)
    assert canceller.process(primary, reference)[-500:].std() < 0.12


def test_two_threads_never_corrupt_the_state():
    def feed(canceller):
        for _ in range(50):
            canceller.process(np.full(200, 0.5), np.ones(200))
            for _ in range(50):
                canceller.step(0.5, 1.0)

    shared, alone = NLMS(mu=1e-4), NLMS(mu=1e-4)
    threads = [threading.Thread(target=feed, args=[shared]) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    feed(alone)
    feed(alone)
    assert_array_equal(shared.weights, alone.weights)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NLMS(10**9), "taps"),
        (lambda: RLS(10_000), "taps"),
        (lambda: LMS(0), "taps"),
        (lambda: LMS(2.5), "taps"),
        (lambda: LMS(mu=np.nan), "mu"),
        (lambda: NLMS(mu=2), "mu"),
        (lambda: CSLMS(eps=0), "eps"),
        (lambda: RLS(forgetting=1.01), "forgetting"),
        (lambda: NLMS(eps=1e-60).step(np.float32(1), 1), "float32 cannot hold"),
        (lambda: RLS(512).process(np.ones((2, 5000)), np.ones(2)), "GB"),
        (lambda: NLMS().process(np.ones(5), np.ones(4)), "shape"),
        (lambda: NLMS().process(np.ones(5), None), "needs a reference"),
        (lambda: NLMS().process(np.ones((2, 5, 2)), np.ones(5)), "one record"),
        (lambda: NLMS(4).step(1.0, np.ones(4)), "past samples"),
        (lambda: NLMS().step("1", 1.0), "real numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_stream_keeps_its_leads_and_precision():
    canceller = NLMS()
    canceller.process(np.ones((5, 2), np.float32), np.ones(5))
    with pytest.raises(InputError, match="2 lead"):
        canceller.step(1.0, 1.0)
    assert canceller.process(np.ones((5, 2)), np.ones(5)).dtype == np.float64
    assert canceller.weights.dtype == np.float32
