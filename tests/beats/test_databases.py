"""The accuracy that the docs promise, on real recordings."""

import numpy as np
import pytest

import ecgfast
from protocols import beats as protocol
from protocols import trust

pytestmark = pytest.mark.usefixtures("data_dir")


def f1(records, find=ecgfast.detect, tolerance=0.15):
    return 100 * protocol.total(records, find, tolerance).f1


@pytest.fixture(scope="module")
def lead_0(data_dir):
    return [record.lead(0) for record in protocol.mitdb()]


def test_mitdb(lead_0):
    assert f1(lead_0) >= 99.9
    assert f1(lead_0, tolerance=0.025) >= 96


def test_noise_stress():
    assert f1([record.lead(0) for record in protocol.nstdb()]) >= 97


@pytest.mark.parametrize(
    ("name", "least"), [("svdb", 99.93), ("cudb", 97.3), ("tele", 97.7), ("cinc2014", 93.5)]
)
def test_other_databases(name, least):
    assert 100 * trust.beat_scores(name, bool)[name].f1 >= least


def test_two_leads_are_no_worse_than_the_first(lead_0):
    assert f1(protocol.mitdb()) >= f1(lead_0)


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("fault", protocol.FAULTS)
def test_a_lead_may_fail_for_minutes(lead_0, lead, fault):
    faulty = [record.failing(lead, fault) for record in protocol.mitdb()[::3]]
    # While lead 0 is away, lead 1 is alone, and some of its beats cannot be seen.
    assert f1(faulty) >= f1(lead_0[::3]) - (0.1 if lead == 0 else 0)


@pytest.mark.parametrize("lead", [0, 1])
def test_a_lead_of_white_noise_does_no_more_harm_than_a_dead_one(lead):
    records = [record for record in protocol.mitdb() if record.name in ("101", "217", "228")]
    noisy, dead = ([r.failing(lead, fault) for r in records] for fault in ("white noise", "flat"))
    assert f1(noisy) >= f1(dead) - 0.02


@pytest.mark.parametrize("fs", [100, 128, 250, 500, 1000])
def test_other_rates(lead_0, fs):
    records = lead_0[1::3]
    assert f1([record.resampled(fs) for record in records]) >= f1(records) - 0.05


def test_ludb():
    records = protocol.ludb()
    assert f1(records) >= 99.9
    assert f1([record.lead(lead) for record in records for lead in range(12)]) >= 99.5


def test_twelve_leads_of_which_nine_are_useless():
    rng = np.random.default_rng(0)
    records = []
    for record in protocol.ludb():
        x = record.signal.copy()
        flat, missing, noisy = rng.permutation(12)[:9].reshape(3, 3)
        x[:, flat], x[:, missing], x[:, noisy] = 0, np.nan, rng.normal(0, 5, (len(x), 3))
        records.append(record._replace(signal=x))
    assert f1(records) >= 99.8


def test_streaming(lead_0):
    assert f1(lead_0, protocol.streamed) >= 99.75


def test_streaming_delay(lead_0):
    delays = np.concatenate([protocol.delays(r.signal, r.fs) for r in lead_0])
    assert np.percentile(delays, 99) <= 0.5
    assert delays.max() <= 2.5
