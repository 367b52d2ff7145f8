"""One signal, many routes to it, the same beats."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgfast
from ecgfast import synth
from ecgfast._beats._detect import METHODS, detect_pieces
from ecgfast.metrics import BeatScore, score_beats
from protocols import beats as protocol
from protocols import hearts, tachycardia
from reference import detect, detector

FS = 250


def spoilt(seconds, fs, seed=0):
    """Noisy enough that many verdicts are close."""
    x = synth.ecg(seconds, fs, ectopic=0.2, seed=seed).signal
    return synth.add_noise(x, synth.noise("muscle", len(x), fs, seed=seed), -4)


@pytest.fixture(scope="module")
def two_leads():
    x = np.column_stack(
        [spoilt(600, FS), spoilt(600, FS) + 0.1 * synth.noise("white", 600 * FS, FS)]
    )
    x[1000:3000, 0] = x[49_990:50_500] = np.nan
    return x


def test_the_core_counts_cycles_as_the_reference_does():
    rng, total = np.random.default_rng(1), BeatScore()
    for bpm in range(170, 290, 15):
        # Without its harmonics, which the core would take for hum.
        x = tachycardia.band(tachycardia.sine_like(rng, 6 * 360, 360, bpm, disorder=0.7), 360)
        if any(c.cyclic for c in detect.search(x, 360)[1]):
            total += score_beats(detect.detect(x, 360), ecgfast.detect(x, 360), 360, 1 / 360)
    assert total.tp > 30 and total.f1 > 0.95


def test_the_core_drops_blocked_p_waves_as_the_reference_does():
    rng, dropped = np.random.default_rng(7), 0
    for _ in range(8):
        x = hearts.make("ventricular standstill", rng, 20, 360).signal
        x = x + 0.002 * rng.standard_normal(len(x))
        dropped += sum(c.score == -768 < 0 < c.reviewed_score for c in detect.search(x, 360)[1])
        np.testing.assert_allclose(ecgfast.detect(x, 360), detect.detect(x, 360), atol=1)
    assert dropped > 0


# In heavy noise, one close verdict changes a stream's later ones, so only `detect` is tried there.
@pytest.mark.parametrize(
    ("find", "reference", "record"),
    [
        *((ecgfast.detect, detect.detect, r) for r in ("mitdb/203", "mitdb/108", "nstdb/119e00")),
        *((protocol.streamed, detector.stream, r) for r in ("mitdb/203", "mitdb/108")),
    ],
)
def test_the_core_follows_the_reference(data_dir, find, reference, record):
    x = protocol.load(data_dir / record).signal[290 * 360 : 320 * 360, 0]
    agreement = score_beats(reference(x, 360), find(x, 360), 360, tolerance=1 / 360)
    assert agreement.tp > 23
    assert agreement.fp + agreement.fn <= 1  # float32 may tip a close verdict


@pytest.mark.parametrize("fs", [64, 128, 360, 500, 1000])
def test_every_instruction_set_finds_the_same_beats(find, isa, use_isa, fs):
    x = spoilt(120, fs)
    with use_isa("scalar"):
        expected = find(x, fs)
    np.testing.assert_array_equal(find(x, fs), expected)


def test_every_instruction_set_fuses_alike(two_leads, isa, use_isa):
    with use_isa("scalar"):
        expected = ecgfast.detect(two_leads, FS)
    np.testing.assert_array_equal(ecgfast.detect(two_leads, FS), expected)


def test_layout_does_not_matter(two_leads):
    expected, column = ecgfast.detect(two_leads, FS), two_leads[:, 1]
    np.testing.assert_array_equal(ecgfast.detect(two_leads.T.copy(), FS, axis=1), expected)
    frozen = column.copy()
    frozen.flags.writeable = False
    backwards = column[::-1].copy()[::-1]
    for same in (column, backwards, column[:, None], column.astype(">f8"), column.tolist()):
        np.testing.assert_array_equal(ecgfast.detect(same, FS), ecgfast.detect(frozen, FS))


@pytest.mark.parametrize("method", METHODS)
def test_pieces_give_the_beats_of_the_whole(two_leads, method):
    lengths = []

    def read(start, stop):
        lengths.append(stop - start)
        return two_leads[start:stop].copy()

    pieces = detect_pieces(read, len(two_leads), FS, method)
    np.testing.assert_array_equal(pieces, ecgfast.detect(two_leads, FS, method))
    assert max(lengths) < 260 * FS


def test_a_beat_on_a_seam_is_found_once():
    ecg = synth.ecg(303, FS)
    seam = 150 * FS  # of the two pieces of five minutes
    on_seam = ecg.beats[ecg.beats > seam + FS][0] - seam
    for start in range(on_seam - 24, on_seam + 25, 2):
        found = ecgfast.detect(ecg.signal[start : start + 2 * seam], FS) + start
        np.testing.assert_array_equal(*(b[abs(b - seam) < 20 * FS] for b in (found, ecg.beats)))


def test_a_batch_is_each_record_alone(two_leads):
    stack = two_leads.reshape(60, -1, 2)
    expected = [ecgfast.detect(record, FS).tolist() for record in stack]
    for records, axis in [
        (stack, None),
        (stack.transpose(0, 2, 1), -1),
        (iter(stack), None),
        ([record.T for record in stack], 1),
    ]:
        assert [b.tolist() for b in ecgfast.detect_batch(records, FS, axis=axis)] == expected
    for records in (stack[..., 1], [stack[1, :700, 0], stack[2]], stack[:0]):
        expected = [ecgfast.detect(record, FS).tolist() for record in records]
        assert [b.tolist() for b in ecgfast.detect_batch(records, FS)] == expected


@given(cuts=st.lists(st.integers(0, 5000), max_size=12), fs=st.sampled_from([60, 250, 1000]))
def test_a_stream_may_be_cut_anywhere(two_leads, cuts, fs):
    x, stream = two_leads[:5000, 0], ecgfast.Detector(fs)
    found = [stream.process(block) for block in np.split(x, sorted(cuts))] + [stream.flush()]
    np.testing.assert_array_equal(np.concatenate(found), protocol.streamed(x, fs))


def test_steps_are_blocks_of_one(two_leads):
    x, stream = two_leads[:8000, 0], ecgfast.Detector(FS)
    found = [stream.step(sample) for sample in x] + [stream.flush()]
    np.testing.assert_array_equal(np.concatenate(found), protocol.streamed(x, FS))


def test_a_stream_can_be_copied_pickled_and_reset():
    x, stream = spoilt(30, FS), ecgfast.Detector(FS)
    first = stream.process(x[:4000])
    twins = [stream.copy(), copy.deepcopy(stream), pickle.loads(pickle.dumps(stream))]
    rest = stream.process(x[4000:])
    for twin in twins:
        np.testing.assert_array_equal(twin.process(x[4000:]), rest)
    stream.reset()
    np.testing.assert_array_equal(stream.process(x), np.append(first, rest))


def test_a_stream_counts_on_after_a_flush():
    x, stream = spoilt(10, FS), ecgfast.Detector(FS)
    first, second = (np.append(stream.process(x), stream.flush()) for _ in range(2))
    np.testing.assert_array_equal(second, first + len(x))
    assert stream.flush().size == 0


def test_threads_share_a_stream_safely():
    x, stream = synth.ecg(60, FS).signal, ecgfast.Detector(FS)
    with ThreadPoolExecutor(4) as pool:
        found = np.concatenate([*pool.map(stream.process, [x] * 8), stream.flush()])
    np.testing.assert_array_equal(np.sort(found), protocol.streamed(np.tile(x, 8), FS))


def test_stream_indices_pass_2_to_the_32():
    x, start = spoilt(30, FS), 2**32 - 3000
    stream = ecgfast.Detector(FS, start=start)
    found = np.append(stream.process(x), stream.flush())
    np.testing.assert_array_equal(found, protocol.streamed(x, FS) + start)


def test_record_indices_pass_2_to_the_31():
    fs, length = 8000, 2**31 + 500_000
    ecg = synth.ecg(20, fs)
    start = length - len(ecg.signal)

    def read(first, stop):
        piece = np.zeros((stop - first, 1), np.int16)
        if stop > start:
            piece[start - first :, 0] = 1000 * ecg.signal
        return piece

    np.testing.assert_allclose(detect_pieces(read, length, fs) - start, ecg.beats, atol=8)
