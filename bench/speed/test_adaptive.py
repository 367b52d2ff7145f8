"""The adaptive cancellers."""

from collections.abc import Callable

import cmsisdsp
import numba
import numpy as np
import padasip
import pytest

import ecgfast
from ecgfast import filters
from ecgfast._base._arrays import Array
from reference import adaptive, cancellers

SHORT = 1000  # samples for the peers that run in Python
MU, EPS = np.float32(0.02), np.float32(1e-3)


@numba.njit(fastmath=True)
def numba_nlms(primary: Array, reference: Array, taps: int, mu: float, eps: float) -> Array:
    """The quickest of the plain ways to write it: a view of a padded copy, and no shifting."""
    weights = np.zeros(taps, np.float32)
    padded = np.zeros(taps - 1 + len(primary), np.float32)
    padded[taps - 1 :] = reference
    cleaned = np.empty_like(primary)
    for n in range(len(primary)):
        x = padded[n : n + taps]
        estimate, power = np.float32(0), eps
        for k in range(taps):
            estimate += weights[k] * x[k]
            power += x[k] * x[k]
        cleaned[n] = error = primary[n] - estimate
        gain = mu * error / power
        for k in range(taps):
            weights[k] += gain * x[k]
    return cleaned


def cmsis_nlms(primary: Array, reference: Array, taps: int) -> object:
    state = cmsisdsp.arm_lms_norm_instance_f32()
    cmsisdsp.arm_lms_norm_init_f32(
        state, taps, np.zeros(taps), np.zeros(taps + len(primary) - 1), MU
    )
    return cmsisdsp.arm_lms_norm_f32(state, reference, primary, np.zeros_like(primary))


def python(function: Callable[..., object], *arguments: object) -> dict[str, object]:
    short = [a[:SHORT] if isinstance(a, np.ndarray) else a for a in arguments]
    return {"pure Python": (lambda: function(*short), SHORT)}


@pytest.fixture(scope="module")
def signals(record_100):
    noise = np.random.default_rng(0).normal(0, 0.2, record_100.size)
    return (record_100 + noise).astype(np.float32), noise.astype(np.float32)


def test_nlms_one_lead(versus, signals):
    d, x = signals
    np.testing.assert_allclose(
        ecgfast.NLMS(32).process(d, x), numba_nlms(d, x, 32, MU, EPS), atol=1e-4
    )
    history = padasip.input_from_history(x[: SHORT + 31], 32)
    peers = {
        "Numba": lambda: numba_nlms(d, x, 32, MU, EPS),
        "cmsisdsp": (lambda: cmsis_nlms(d[:50_000], x[:50_000], 32), 50_000),
        "padasip": (lambda: padasip.filters.FilterNLMS(32, 0.02).run(d[:SHORT], history), SHORT),
        **python(adaptive.nlms, d, x, 32, 0.02, 1e-3),
    }
    versus("NLMS, 32 taps", lambda: ecgfast.NLMS(32).process(d, x), peers, d.size, {"Numba": 2})


def test_nlms_16_leads(versus, signals):
    """Each side has the layout that suits it: a row an instant for ours, a row a lead for Numba."""
    d_rows, x_rows = (np.tile(s, 3)[: 16 * 108_000].reshape(16, -1) for s in signals)
    d, x = d_rows.T.copy(), x_rows.T.copy()
    rows = list(zip(d_rows, x_rows, strict=True))
    peers = {"Numba": lambda: [numba_nlms(*lead, 4, MU, EPS) for lead in rows]}
    label = "NLMS, 4 taps, 16 leads"
    versus(label, lambda: ecgfast.NLMS(4).process(d, x), peers, d.size, {"Numba": 8})


def test_step(versus, signals):
    d, x = (s[:SHORT].tolist() for s in signals)
    history = list(padasip.input_from_history(signals[1][: SHORT + 31], 32))
    step, adapt = ecgfast.NLMS(32).step, padasip.filters.FilterNLMS(32, 0.02).adapt
    peers = {"padasip's adapt": lambda: list(map(adapt, d, history))}
    targets = {"padasip's adapt": 20}
    versus("`NLMS.step`, 32 taps", lambda: list(map(step, d, x)), peers, SHORT, targets)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("LMS", (8, 0.01)), ("CSLMS", (8, 0.05, 0.02)), ("RLS", (8, 0.9999, 1e-3))],
)
def test_other_cancellers(versus, signals, name, settings):
    kind = getattr(ecgfast, name)
    peers = python(getattr(adaptive, name.lower()), *signals, *settings)
    versus(f"{name}, 8 taps", lambda: kind(*settings).process(*signals), peers, signals[0].size)


@pytest.mark.parametrize(
    ("kind", "reference"),
    [(filters.MainsCanceller, cancellers.mains), (filters.WanderCanceller, cancellers.wander)],
)
def test_cancellers_without_a_reference(versus, signals, kind, reference):
    x = signals[0]
    versus(f"`{kind.__name__}`", lambda: kind(360).process(x), python(reference, x, 360), x.size)
