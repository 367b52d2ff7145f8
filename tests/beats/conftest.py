import numpy as np
import pytest

import ecgfast
from protocols import beats as protocol


@pytest.fixture(params=[ecgfast.detect, protocol.streamed], ids=["detect", "Detector"])
def find(request):
    """find(x, fs, time_scale=1): each detector in turn."""
    return request.param


@pytest.fixture(scope="session")
def minutes_of(data_dir):
    """minutes_of("100", 2): the start of an MIT-BIH record's first lead, and its beats."""

    def cut(name, minutes):
        record = protocol.load(data_dir / "mitdb" / name)
        length = round(60 * minutes * record.fs)
        return record.signal[:length, 0].astype(np.float64), record.beats[record.beats < length]

    return cut
