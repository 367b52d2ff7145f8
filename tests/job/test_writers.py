"""wfdb itself is the judge of what the writers make."""

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from ecgfast._base._errors import InputError
from ecgfast.io._write_wfdb import RecordWriter, write_beats, write_record


def waves(samples=1500, leads=2):
    return np.random.default_rng(0).uniform(-2, 2, (samples, leads))


def read_back(path):
    """The record, once its checksums and first values have been verified."""
    stored = wfdb.rdrecord(str(path), physical=False)
    sums = stored.d_signal.sum(axis=0, dtype=np.int64)
    assert np.array_equal(sums % 2**16, np.array(stored.checksum) % 2**16)
    assert stored.init_value == stored.d_signal[0].tolist()
    return wfdb.rdrecord(str(path))


@pytest.mark.parametrize("leads", [1, 2, 3, 12])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_millivolts_are_stored_to_the_nearest_microvolt(tmp_path, isa, leads, dtype):
    x = waves(1029, leads).astype(dtype, order="F" if leads % 2 else "C")
    x[7:40, 0], x[-1, -1] = np.nan, np.inf
    write_record(tmp_path / "r", x, 360, [f"V{k}" for k in range(leads)])
    record = read_back(tmp_path / "r")
    expected = np.where(np.isfinite(x), np.rint(x * dtype(1000)).astype(float) / 1000, np.nan)
    np.testing.assert_array_equal(record.p_signal, expected)
    assert (record.fs, record.fmt, record.units) == (360, ["16"] * leads, ["mV"] * leads)


@pytest.mark.parametrize("unit", ["mV", "", "µV"])
@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1, 40, 1e5, 1e12, 1e30])
def test_no_range_is_clipped_or_flattened(tmp_path, unit, scale):
    x = waves() * scale
    x[5] = np.nan
    write_record(tmp_path / "r", x, 250, ["I", "II"], unit)
    record = read_back(tmp_path / "r")
    np.testing.assert_allclose(record.p_signal, x, rtol=0, atol=5.1e-4 * scale)
    assert record.units[0] == {"": "adu", "µV": "uV"}.get(unit, unit)


def test_counts_are_stored_exactly(tmp_path):
    x = np.arange(-32768, 32768, 7, dtype=np.int16)
    write_record(tmp_path / "r", x, 250, ["raw"], "adu")
    np.testing.assert_array_equal(read_back(tmp_path / "r").p_signal[:, 0], x)


@pytest.mark.parametrize("unit", ["mV", "adu"])
def test_pieces_that_outgrow_their_steps_are_rescaled(tmp_path, unit):
    pieces = [waves(700) * scale for scale in (0, 1e-7, np.nan, 1, 500, 1)]
    with RecordWriter(tmp_path / "r", 360, ["I", "II"], unit) as writer:
        for piece in [*pieces, np.empty((0, 2))]:
            writer.write(piece)
    record = read_back(tmp_path / "r")
    np.testing.assert_allclose(record.p_signal, np.vstack(pieces), rtol=0, atol=5.6e-4)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["r.dat", "r.hea"]


def test_any_name_is_read_back_as_its_own_record(tmp_path):
    names = ["a b", "a.b", "a_b", "é", "è", "=1+1", "心電図", "#1", "x[1]", "~", "n" * 250]
    for level, name in enumerate(names):
        write_record(tmp_path / name, np.full(9, level), 100, ["I"])
        write_beats(tmp_path / name, [level], 100)
    for level, name in enumerate(names):
        assert read_back(tmp_path / name).p_signal[0, 0] == level
        assert wfdb.rdann(str(tmp_path / name), "qrs").sample.tolist() == [level]


def test_lead_names_cannot_break_the_header(tmp_path):
    leads = ["Dérivation I", "two\nlines", "", "12", "#x"]
    write_record(tmp_path / "r", waves(leads=5), 1e3 / 7.8, leads, ["mV", "mm Hg", "°C", "", "%"])
    record = read_back(tmp_path / "r")
    assert record.sig_name == ["Derivation I", "two lines", "lead 2", "12", "#x"]
    assert record.units == ["mV", "mmHg", "C", "adu", "%"]
    assert record.fs == 1e3 / 7.8


def test_an_error_leaves_the_earlier_record(tmp_path):
    write_record(tmp_path / "r", waves(), 360, ["I", "II"])
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="not \\(samples, 2\\)"):
        write_record(tmp_path / "r", waves(leads=3), 360, ["I", "II"])
    with pytest.raises(InputError, match="at least one sample"):
        write_record(tmp_path / "r", waves(0), 360, ["I", "II"])
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@given(
    st.lists(st.sampled_from([1, 300, 1023, 1024, 70_000, 2**31 - 1, 2**31, 2**33]), max_size=9),
    st.sampled_from([360, 1000, 128.205]),
)
def test_beats_are_read_back(tmp_path, steps, fs):
    beats = np.cumsum(steps, dtype=np.int64) - 1
    write_beats(tmp_path / "r.qrs", beats, fs)
    read = wfdb.rdann(str(tmp_path / "r"), "qrs")
    assert (read.sample.tolist(), read.symbol, read.fs) == (beats.tolist(), ["N"] * len(beats), fs)
