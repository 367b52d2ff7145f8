import functools

import pytest

from ecgfast import clean
from protocols import denoising


@pytest.mark.parametrize("kind", denoising.NOISES)
@pytest.mark.parametrize("strength", denoising.TARGETS)
def test_blind_denoising(data_dir, strength, kind):
    cleaner = functools.partial(clean, strength=strength)
    assert denoising.output_snr(cleaner, kind) >= denoising.TARGETS[strength][kind]
