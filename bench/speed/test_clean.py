"""`clean`, and the Butterworth and notch filters."""

import neurokit2
import numpy as np
import pytest
from scipy import signal

import ecgfast
from ecgfast import filters, synth
from protocols import beats as protocol
from reference import biquad
from reference.clean import standard
from reference.clean_strong import strong

FS = 360
SHORT = 7200  # samples for the references
INPUTS = {
    "float64": lambda x: x,
    "int16": lambda x: np.round(200 * x).astype(np.int16),
    "a column of two": lambda x: np.stack([x, x], axis=1)[:, 0],
    "railway hum and steps": lambda x: (
        x
        + 0.2 * np.sin(2 * np.pi * 16.7 / FS * np.arange(len(x)))
        + 4 * (np.arange(len(x)) // 20_000 % 2)
    ).astype(np.float32),
    "a flat line": lambda x: np.ones(len(x), np.float32),
    "pure noise": lambda x: synth.noise("white", len(x), FS).astype(np.float32),
    "loud hum and muscle noise": lambda x: (
        x + 0.1 * synth.noise("mains", len(x), FS) + 0.05 * synth.noise("muscle", len(x), FS)
    ).astype(np.float32),
}


@pytest.fixture(scope="module")
def x(record_100):
    return record_100.astype(np.float32)


@pytest.mark.parametrize("strength", ["standard", "strong"])
def test_all_of_mitdb(versus, data_dir, strength):
    leads = [record.signal[:, 0].astype(np.float64) for record in protocol.mitdb()]
    versus(
        f"clean, {strength}, all of mitdb",
        lambda: [ecgfast.clean(x, FS, strength=strength) is None for x in leads],
        {"ecg_clean": lambda: [neurokit2.ecg_clean(x, FS) is None for x in leads]},
        sum(map(len, leads)),
    )


def test_clean(versus, x):
    peers = {
        "ecg_clean": lambda: neurokit2.ecg_clean(x, FS),
        "the NumPy reference": (lambda: standard(x[:SHORT], FS), SHORT),
    }
    versus("clean, standard", lambda: ecgfast.clean(x, FS), peers, x.size, {"ecg_clean": 6})


@pytest.mark.parametrize("kind", INPUTS)
def test_clean_other_input(versus, record_100, kind):
    x = INPUTS[kind](record_100)
    peers = {"ecg_clean": lambda: neurokit2.ecg_clean(x, FS)}
    versus(f"clean, {kind}", lambda: ecgfast.clean(x, FS), peers, x.size)


def test_clean_strong(versus, x):
    beats = ecgfast.detect(x[:SHORT], FS)
    peers = {
        "ecg_clean": lambda: neurokit2.ecg_clean(x, FS),
        "the NumPy reference": (lambda: strong(x[:SHORT], FS, beats), SHORT),
    }
    versus("clean, strong", lambda: ecgfast.clean(x, FS, strength="strong"), peers, x.size)


def test_clean_strip(versus, data_dir):
    x = ecgfast.read(data_dir / "ludb" / "1").signal.astype(np.float32, order="C")
    peers = {"ecg_clean": lambda: [neurokit2.ecg_clean(lead, 500) for lead in x.T]}
    versus("clean, 10 s of 12 leads", lambda: ecgfast.clean(x, 500), peers, x.size)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_zero_phase_highpass(versus, record_100, dtype):
    x = record_100.astype(dtype)
    sos = signal.butter(2, 0.5, "highpass", fs=FS, output="sos").astype(dtype)
    sections, samples = biquad.butterworth("highpass", 2, FS, 0.5), x[:SHORT].tolist()
    peers = {
        "sosfiltfilt": lambda: signal.sosfiltfilt(sos, x),
        "pure Python": (lambda: biquad.zero_phase(sections, samples), SHORT),
    }
    targets = {"sosfiltfilt": 5} if dtype == "float32" else {}
    versus(
        f"Zero-phase high-pass, {dtype}", lambda: filters.highpass(x, FS), peers, x.size, targets
    )


@pytest.mark.parametrize("leads", [1, 16])
def test_causal_notch(versus, x, leads):
    x = x.reshape(leads, -1)
    sos = np.concatenate(signal.iirnotch(50, 30, FS))[None].astype(np.float32)
    sections, samples = biquad.notch(FS, 50, 30), x[0, :SHORT].tolist()
    peers = {
        "sosfilt": lambda: signal.sosfilt(sos, x),
        "pure Python": (lambda: biquad.causal(sections, samples), SHORT),
    }
    label = f"Causal notch, {leads} lead(s)"
    versus(label, lambda: filters.notch(x, FS, causal=True, axis=1), peers, x.size)
