"""The table of cleaning methods."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast import InputError, filters, metrics, synth
from ecgfast._cleaning._methods import METHODS, _method

FS = 250
CANCELLERS = ["lms", "nlms", "cslms", "rls", "lms-nlms", "lms-rls"]
each_method = pytest.mark.parametrize("name", METHODS)


@pytest.fixture(scope="module")
def truth():
    return synth.ecg(160, FS, seed=1).signal


def noise(kind, truth, **options):
    return truth.std() * synth.noise(kind, len(truth), FS, seed=2, **options)


def settled_snr(truth, cleaned):
    return metrics.snr(truth[20 * FS :], cleaned[20 * FS :])


@each_method
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_keeps_shape_precision_and_gaps(name, dtype, truth):
    x = np.column_stack([truth[:3000], -truth[:3000]]).astype(dtype)
    x[1000:1100, 0] = np.nan
    cleaned = METHODS[name].apply(x, FS)
    assert cleaned.dtype == dtype
    assert_array_equal(np.isfinite(cleaned), np.isfinite(x))


@each_method
@pytest.mark.parametrize("length", [1, 30])
def test_takes_the_shortest_records(name, length):
    assert np.isfinite(METHODS[name].apply(np.arange(length, dtype=np.int16), FS)).all()


@pytest.mark.parametrize("name", [name for name in METHODS if name != "clean"])
def test_pieces_leave_no_seam(name, truth, monkeypatch):
    x = np.tile(truth + noise("mains", truth) + noise("wander", truth), 2 if name == "ufir" else 1)
    whole = METHODS[name].apply(x, FS)
    monkeypatch.setattr(_method, "_PIECE_VALUES", 5001)
    pieces = list(METHODS[name].pieces(lambda a, b: x[a:b, None], len(x), FS))
    assert len(pieces) > 1
    # The tones' phase is measured afresh in each piece.
    assert_allclose(
        np.concatenate(pieces)[:, 0], whole, atol=0.03 if METHODS[name].takes_reference else 1e-5
    )


@pytest.mark.parametrize("name", CANCELLERS)
def test_cancels_what_the_reference_holds(name, truth):
    white = noise("white", truth)
    assert settled_snr(truth, METHODS[name].apply(truth + white, FS, reference=white)) > 14


@pytest.mark.parametrize("name", [*CANCELLERS, "cascade"])
@pytest.mark.parametrize("hz", [0, 50.3, 59.8])
def test_cancels_hum_and_wander_without_a_reference(name, hz, truth):
    hum = truth.std() * np.sin(2 * np.pi * hz * np.arange(len(truth)) / FS)
    expected = ecgfast.WanderCanceller(FS).process(truth)
    assert settled_snr(expected, METHODS[name].apply(truth + hum + 3, FS)) > 22


@pytest.mark.parametrize(
    ("name", "settings", "build"),
    [
        *[(name, {}, getattr(ecgfast, name.upper())) for name in CANCELLERS[:4]],
        ("rls", {"taps": "2", "forgetting": "1"}, lambda: ecgfast.RLS(2, 1)),
        (
            "lms-nlms",
            {"mu": "0.1", "second_taps": 3},
            lambda: ecgfast.Cascade(ecgfast.LMS(8, 0.1), ecgfast.NLMS(3, 0.05, 0.08)),
        ),
        (
            "cascade",
            {"stages": "wander, nlms:taps=4:mu=0.01", "cutoff": 1},
            lambda: ecgfast.Cascade(
                ecgfast.WanderCanceller(FS, 1), ecgfast.NLMS(4, 0.01), wiring="series"
            ),
        ),
    ],
)
def test_settings_reach_the_cancellers(name, settings, build, truth):
    white = noise("white", truth)
    cleaned = METHODS[name].apply(truth + white, FS, settings, white)
    assert_array_equal(cleaned, build().process(truth + white, white))


@pytest.mark.parametrize(
    ("name", "settings", "function"),
    [
        ("clean", {"mains": 60.0}, lambda x: ecgfast.clean(x, FS, 60)),
        ("clean", {"mains": None}, lambda x: ecgfast.clean(x, FS, None)),
        ("clean", {"mains": "16.7"}, lambda x: ecgfast.clean(x, FS, 16.7)),
        ("notch", {"mains": 16.7}, lambda x: filters.notch(x, FS, 16.7)),
        ("mains", {"mains": "60"}, lambda x: ecgfast.MainsCanceller(FS, 60).process(x)),
        ("nlms-highpass", {}, lambda x: filters.nlms_highpass(x, FS)),
        (
            "nlms-highpass",
            {"cutoff": "3", "lowpass": "40", "average": "6", "weighted": "yes"},
            lambda x: filters.nlms_highpass(x, FS, 3, lowpass=40, average=6, weighted=True),
        ),
        ("morphology", {}, lambda x: x - filters.morphological_baseline(x, FS)),
        ("morphology", {"transform": "top-bottom-hat"}, lambda x: filters.top_bottom_hat(x, 51)),
        ("butterworth", {"lowpass": "none"}, lambda x: filters.highpass(x, FS)),
        ("notch", {"mains": 50}, lambda x: filters.notch(x, FS, 50)),
        ("none", {}, lambda x: x),
    ],
)
def test_settings_reach_the_filters(name, settings, function, truth):
    assert_array_equal(METHODS[name].apply(truth, FS, settings), function(truth))


@pytest.mark.parametrize("name", [name for name in METHODS if name != "notch"])
def test_a_fast_heart_is_cleaned_as_a_human_one_slowed_down(name, truth):
    x = (truth + noise("wander", truth))[: 30 * FS]
    settings = {"mains": "none"} if name == "ufir" else {}
    fast = METHODS[name].apply(x, 4 * FS, settings, time_scale=4)
    # The cancellers of hum look at the true 50 and 60 Hz, where a fast heart has some power.
    within = 0.04 if name == "mains" or METHODS[name].takes_reference else 2e-3
    assert np.std(fast - METHODS[name].apply(x, FS, settings)) < within


def test_only_the_defaults_follow_the_time_scale():
    checked = METHODS["butterworth"].check({"lowpass": 150}, time_scale=7)
    assert (checked["highpass"], checked["lowpass"]) == (3.5, 150)


def test_the_ufir_chain_removes_wander_and_hum(truth):
    x = truth + noise("wander", truth) + noise("mains", truth) / 4
    level = truth - truth.mean()
    assert settled_snr(level, METHODS["ufir"].apply(x, FS)) > settled_snr(level, x) + 10


@each_method
def test_checked_settings_can_be_stored_and_checked_again(name):
    checked = METHODS[name].check({})
    assert METHODS[name].check(json.loads(json.dumps(checked))) == checked
    assert METHODS[name].check({key: str(value) for key, value in checked.items()}) == checked


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("nlms", {"taps": "1000000000"}, "taps must be a whole number from 1 to"),
        ("nlms", {"taps": "2.5"}, "whole number"),
        ("nlms", {"mu": "2"}, "between 0 and 2"),
        ("lms", {"mu": "nan"}, "above 0"),
        ("nlms", {"step": "1"}, "no setting 'step'; its settings are taps"),
        ("none", {"taps": "1"}, "it has none"),
        ("clean", {"mains": "-55"}, "one of auto"),
        ("mains", {"mains": "55"}, "one of auto"),
        ("nlms-highpass", {"weighted": "maybe"}, "true or false"),
        ("butterworth", {"highpass": "50"}, "must be below lowpass"),
        ("cascade", {"stages": "lms,kalman"}, "no filter 'kalman'"),
        ("cascade", {"stages": "rls:mu=1"}, "rls has no setting 'mu'"),
        ("cascade", {"wiring": "refine"}, "cannot refine"),
    ],
)
def test_bad_settings_are_refused_before_any_record(name, settings, message):
    with pytest.raises(InputError, match=message):
        METHODS[name].check(settings)


@pytest.mark.parametrize(
    ("name", "settings", "length", "message"),
    [
        ("clean", {}, 9, "takes no reference"),
        ("cascade", {"stages": "mains,wander"}, 9, "no stage takes"),
        ("nlms", {}, 8, "8 samples"),
    ],
)
def test_an_unusable_reference_is_refused(name, settings, length, message):
    with pytest.raises(InputError, match=message):
        METHODS[name].apply(np.ones(9), FS, settings, np.ones(length))
