"""Cascades, the NLMS high-pass and the convergence curves."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from ecgfast import (
    LMS,
    NLMS,
    RLS,
    Cascade,
    InputError,
    MainsCanceller,
    WanderCanceller,
    metrics,
    synth,
)
from ecgfast.filters import NLMSHighpass, convergence, highpass, lowpass, nlms_highpass
from reference import adaptive as oracle

FS = 360
TRUTH = synth.ecg(5, FS, seed=1).signal
WHITE, HUM = (0.3 * synth.noise(kind, len(TRUTH), FS, seed=2) for kind in ("white", "mains"))
NOISY = TRUTH + WHITE + HUM


def refinement():
    return Cascade(LMS(3, 0.1), NLMS(2, 0.05))


def mixture():
    return Cascade([WanderCanceller(FS), refinement(), RLS(2)], wiring="series")


def test_refine_hands_on_the_noise_estimate():
    first = oracle.lms(NOISY, WHITE, 3, 0.1)[0]
    expected, weights = oracle.nlms(NOISY, NOISY - first, 2, 0.05, 1e-3)
    cascade = refinement()
    assert_allclose(cascade.process(NOISY, WHITE), expected, atol=1e-10)
    assert_allclose(cascade.weights[1], weights, atol=1e-10)


def test_series_hands_on_the_output():
    first = oracle.lms(NOISY, WHITE, 3, 0.1)[0]
    expected = oracle.rls(first, HUM, 2, 0.999, 1e-3)[0]
    cleaned = Cascade(LMS(3, 0.1), RLS(2, 0.999), wiring="series").process(NOISY, [WHITE, HUM])
    assert_allclose(cleaned, expected, atol=1e-9)
    assert metrics.snr(TRUTH[900:], cleaned[900:]) > 10


def test_a_series_may_need_no_reference():
    expected = WanderCanceller(FS).process(MainsCanceller(FS).process(NOISY))
    cascade = Cascade(MainsCanceller(FS), WanderCanceller(FS), wiring="series")
    assert_array_equal(cascade.process(NOISY), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("leads", [(), (2,)])
def test_blocks_samples_and_copies_agree(dtype, leads):
    x = np.multiply.outer(NOISY, np.full(leads, 0.5)).astype(dtype)
    x[50:60] = np.nan
    expected = mixture().process(x, [None, WHITE, HUM])
    assert expected.dtype == dtype
    assert_array_equal(np.isnan(expected), np.isnan(x))
    cascade = mixture()
    stepped = [cascade.step(x[n], (None, WHITE[n], HUM[n])) for n in range(100)]
    assert_array_equal(stepped, expected[:100])
    for clone in (cascade.copy(), pickle.loads(pickle.dumps(cascade)), cascade):
        assert_array_equal(clone.process(x[100:], [None, WHITE[100:], HUM[100:]]), expected[100:])
    cascade.reset()
    assert_array_equal(cascade.process(x.T, [None, WHITE, HUM], axis=-1).T, expected)


def test_a_refused_block_advances_no_stage():
    cascade = Cascade(LMS(), Cascade(NLMS()), wiring="series")
    with pytest.raises(InputError, match="shape"):
        cascade.process(NOISY, [WHITE, HUM[1:]])
    assert not cascade.weights[0].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Cascade(), "made of filters"),
        (lambda: Cascade(LMS, NLMS), "made of filters"),
        (lambda: Cascade([LMS()] * 2), "twice"),
        (lambda: Cascade(LMS(), wiring="parallel"), "wiring"),
        (lambda: Cascade(LMS(), MainsCanceller(FS)), "cannot refine"),
        (lambda: refinement().process(NOISY), "needs a reference"),
        (lambda: mixture().process(NOISY, [WHITE, HUM]), "3 stages"),
        (lambda: mixture().process(NOISY, [HUM, WHITE, HUM]), "takes no reference"),
        (lambda: Cascade(WanderCanceller(FS), wiring="series").process(NOISY, HUM), "no reference"),
        (lambda: convergence(MainsCanceller(FS), NOISY, HUM), "to watch"),
        (lambda: nlms_highpass(NOISY, FS, taps=10**9), "taps"),
        (lambda: NLMSHighpass([1, np.nan]), "finite"),
        (lambda: NLMSHighpass(np.ones((5, 2))).process(np.ones((9, 3))), "for 2 leads"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_convergence_curves_follow_the_weights():
    x = np.column_stack([NOISY, -NOISY])[:300]
    x[100:110, 0] = np.nan
    canceller = NLMS(6, 0.1)
    curves = convergence(canceller, x, WHITE[:300], window=20)
    assert not canceller.weights.any()
    weights = [np.zeros((6, 2))]
    for n in range(300):
        assert_array_equal(canceller.step(x[n], WHITE[n]), curves.cleaned[n])
        weights.append(canceller.weights)
    assert_allclose(curves.weight_change, np.linalg.norm(np.diff(weights, axis=0), axis=1))
    for n in (0, 10, 115, 299):
        recent = curves.cleaned[max(0, n - 19) : n + 1]
        assert_allclose(curves.mse[n], np.nanmean(recent**2, axis=0))
    assert_array_equal(np.isnan(curves.mse), np.isnan(x))


def test_convergence_of_a_cascade_covers_every_stage():
    first = convergence(LMS(3, 0.1), NOISY, WHITE)
    second = convergence(NLMS(2, 0.05), NOISY, NOISY - first.cleaned)
    both = convergence(refinement(), NOISY, WHITE)
    assert_array_equal(both.mse, second.mse)
    assert_allclose(both.weight_change, np.hypot(first.weight_change, second.weight_change))


@pytest.mark.parametrize(("weighted", "window"), [(False, [1, 1, 1]), (True, [1, 2, 1])])
def test_the_high_pass_gives_the_filters_own_output(weighted, window):
    desired = lowpass(highpass(NOISY, FS, 3, 4), FS, 40, 4)
    learnt = desired - oracle.nlms(desired, NOISY, 100, 0.01, 1e-3)[0]
    expected = np.convolve(learnt, window, "valid") / sum(window)
    cleaned = nlms_highpass(NOISY, FS, 3, 4, taps=100, mu=0.01, lowpass=40, weighted=weighted)
    assert_allclose(cleaned[1:-1], expected, atol=1e-10)


def test_the_high_pass_keeps_gaps_and_precision():
    x = np.column_stack([NOISY, TRUTH]).astype(np.float32)
    x[500:520, 1] = np.nan
    cleaned = nlms_highpass(x.T, FS, axis=1).T
    assert cleaned.dtype == np.float32
    assert_array_equal(np.isnan(cleaned), np.isnan(x))
    assert_array_equal(cleaned[:, 0], nlms_highpass(x[:, 0], FS))


def test_frozen_weights_are_a_causal_fir_filter():
    x = np.column_stack([NOISY, TRUTH])
    frozen = NLMSHighpass.fit(x, FS, 3, taps=20, mu=0.05)
    head = [frozen.step(row) for row in x[:30]]
    cleaned = np.concatenate([head, pickle.loads(pickle.dumps(frozen)).process(x[30:])])
    for lead, weights, output in zip(x.T, frozen.weights.T, cleaned.T, strict=True):
        assert_allclose(weights, oracle.nlms(highpass(lead, FS, 3), lead, 20, 0.05, 1e-3)[1])
        assert_allclose(output[19:], signal.lfilter(weights, 1, lead)[19:], atol=1e-12)
        assert_array_equal(NLMSHighpass(weights).process(lead), output)


def test_the_defaults_remove_wander():
    truth = highpass(synth.ecg(120, FS, seed=1).signal, FS)
    x = truth + truth.std() * synth.noise("wander", len(truth), FS, seed=2)
    cleaned = NLMSHighpass.fit(x[: 60 * FS], FS).process(x[60 * FS :])
    assert metrics.snr(truth[60 * FS :], cleaned) > 6
    assert metrics.snr(truth, nlms_highpass(x, FS)) > 14
