import functools

import pytest

from ecgfast import clean
from protocols import denoising

# A little under the scores in docs/cleaning.md.
UNSEEN_SCORES = {
    "standard": (28, 19.5, 26, 13.4, 9, 14.6, 16.2),
    "strong": (28, 19.2, 26, 14.7, 11.9, 16, 16.6),
}


@pytest.mark.parametrize("kind", denoising.NOISES)
@pytest.mark.parametrize("strength", denoising.TARGETS)
def test_blind_denoising(data_dir, strength, kind):
    cleaner = functools.partial(clean, strength=strength)
    assert denoising.output_snr(cleaner, kind) >= denoising.TARGETS[strength][kind]
    least = UNSEEN_SCORES[strength][denoising.NOISES.index(kind)]
    assert denoising.output_snr(cleaner, kind, denoising.UNSEEN) >= least
