import numpy as np
import pytest

from ecgfast import synth


@pytest.fixture(scope="session")
def mv():
    """Ten seconds of an ECG at 250 Hz, in mV, to three decimals."""
    clean = synth.ecg(10, 250, seed=1).signal
    return np.round(clean - 0.3 + 0.01 * synth.noise("white", len(clean), 250, seed=2), 3)


@pytest.fixture(scope="session")
def adc(mv):
    """The same from a 10-bit converter."""
    return np.rint(500 + 180 * mv).astype(int)
