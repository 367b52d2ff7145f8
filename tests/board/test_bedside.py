"""One sitting at the simulated monitor: the rate changes, leads come off, the button is pressed."""

import re

import numpy as np
import pytest
from simulator import build, st7735

import ecgfast
from protocols import board

FS = 250
# Each stretch has its own rate; the leads are off for the first second of the second and third.
STRETCHES = [(0, 9, 72), (9, 18, 45), (18, 27, 140)]
PRESSES = (3.0, 7.0)
GREEN, YELLOW = (0, 255, 0), (255, 255, 0)
TRACE_TOP, CENTRE_ROW = 31, 79


def at(seconds):
    return round(seconds * FS)


def during(start, stop):
    return (np.arange(at(27)) >= at(start)) & (np.arange(at(27)) < at(stop))


@pytest.fixture(scope="module")
def sitting(run_board):
    parts = [ecgfast.synth.ecg(stop - start, FS, bpm=bpm) for start, stop, bpm in STRETCHES]
    adc = board.to_adc(np.concatenate([part.signal for part in parts]), FS)
    beats = np.concatenate([p.beats + at(s[0]) for p, s in zip(parts, STRETCHES, strict=True)])
    flicker = np.arange(len(adc)) % 5 < 2
    lo_plus, lo_minus = during(9, 10), during(18, 19) & flicker
    adc[during(9, 10) | during(18, 19)] = board.RAIL
    adc[lo_minus] = 0
    button = np.zeros(len(adc), bool)
    for press in PRESSES:
        bounces = (during(press, press + 0.02) | during(press + 0.2, press + 0.22)) & flicker
        button |= bounces | during(press + 0.02, press + 0.2)
    run = run_board(adc, lo_plus=lo_plus, lo_minus=lo_minus, button=button)
    return run, beats, ecgfast.board.chain(adc, leads_off=lo_plus | lo_minus)


def read_text(screen, x, y, letters, scale=1):
    """What stands at (x, y), by the sketch's font; "?" for dots that make no letter."""
    glyphs = re.findall(r"\{(0x.*)\}, +// (.)", (build.SKETCH / "font.h").read_text())
    font = {bytes.fromhex(re.sub("0x|,", "", dots)): letter for dots, letter in glyphs}
    lit = screen.any(axis=2)[y::scale, x::scale][:7]
    columns = np.packbits(lit, axis=0, bitorder="little")[0].tobytes()
    cells = [columns[6 * k : 6 * k + 5] for k in range(letters)]
    return "".join(font.get(cell, "?") if any(cell) else " " for cell in cells).strip()


def readout(screen):
    return (
        read_text(screen, 2, 1, 3, 3),
        read_text(screen, 92, 2, 11),
        read_text(screen, 92, 15, 11),
    )


def coloured(screen, colour):
    return (screen == colour).all(axis=2)


def test_board_equals_python_across_leads_off(sitting):
    run, _, host = sitting
    np.testing.assert_array_equal(run.beats, host.beats)
    np.testing.assert_array_equal(run.columns["leads_off"], host.labels == "leads off")
    assert np.abs(run.columns["filtered"] - host.filtered).max() <= 0.5


@pytest.mark.parametrize("start", [9, 18], ids=["LO+", "LO- flickering"])
def test_leads_off_is_shown_and_has_no_beats(sitting, start):
    run, _, _ = sitting
    off = during(start, start + 1)
    assert run.columns["leads_off"][off].all()
    assert not (run.columns["beat"][off].any() or run.columns["bpm"][off].any())
    assert not off[run.beats].any()
    assert readout(run.screen(at(start + 0.5)))[:2] == ("--", "LEADS OFF")


@pytest.mark.parametrize(("back", "stop"), [(10, 17), (19, 26)])
def test_it_recovers_within_three_seconds(sitting, back, stop):
    run, beats, _ = sitting
    assert not run.columns["leads_off"][during(back + 0.3, stop)].any()
    assert run.columns["beat"][during(back, back + 3)].any()
    assert run.columns["bpm"][at(back + 3)] > 0
    settled = during(back + 0.5, stop)
    score = ecgfast.metrics.score_beats(beats[settled[beats]], run.beats[settled[run.beats]], FS)
    assert score.f1 == 1


@pytest.mark.parametrize(
    ("time", "bpm", "label"),
    [(8.9, 72, "NORMAL RATE"), (17.9, 45, "BRADYCARDIA"), (26.9, 140, "TACHYCARDIA")],
)
def test_rate_and_label(sitting, time, bpm, label):
    run, _, _ = sitting
    rate, shown, _ = readout(run.screen(at(time)))
    assert int(rate) == pytest.approx(bpm, rel=0.05)
    assert shown == label


@pytest.mark.parametrize(
    ("time", "name", "curve", "centre"),
    [
        (2.9, "FILTERED", "filtered", 0),
        (6.9, "UNFILTERED", "raw", 338),
        (17, "FILTERED", "filtered", 0),
    ],
)
def test_the_button_switches_the_trace(sitting, time, name, curve, centre):
    run, _, _ = sitting
    screen = run.screen(at(time))
    assert readout(screen)[2] == name
    trace = coloured(screen, GREEN)[TRACE_TOP:]
    columns = np.arange(at(time) // 5 - 140, at(time) // 5 - 5)
    # A column spans its five samples and the one before, at 32 rows to a millivolt.
    counts = run.columns[curve][5 * columns[:, None] + np.arange(-1, 5)] - centre
    rows = CENTRE_ROW - TRACE_TOP - np.clip(counts * 32 / board.COUNTS_PER_MV, -48, 48)
    drawn = trace[:, columns % 160]
    np.testing.assert_allclose(drawn.argmax(axis=0), rows.min(axis=1), atol=1.1)
    np.testing.assert_allclose(96 - drawn[::-1].argmax(axis=0), rows.max(axis=1), atol=1.1)


def test_marks_stand_over_the_beats(sitting):
    run, _, _ = sitting
    tips = np.flatnonzero(coloured(run.screen(), YELLOW)[TRACE_TOP - 2])
    on_screen = run.beats[run.beats // 5 >= at(27) // 5 - 154]
    assert len(on_screen) >= 5
    np.testing.assert_array_equal(tips, np.sort(on_screen // 5 % 160))


def test_the_grid_is_drawn_over_the_whole_screen(sitting):
    screen = sitting[0].screen(0)
    assert not coloured(screen, (255, 0, 255)).any()
    lit = screen[TRACE_TOP:].any(axis=2)
    np.testing.assert_array_equal(np.flatnonzero(lit.all(axis=0)), np.arange(0, 160, 10))
    np.testing.assert_array_equal(np.flatnonzero(lit.all(axis=1)), np.arange(0, 97, 16))


@pytest.mark.parametrize(
    ("commands", "complaint"),
    [
        ([(0.1, "11")], "settled"),
        ([(0.2, "11"), (0.25, "29")], "settled"),
        ([(0.2, "11")], "asleep or off"),
        ([(0.2, "2c0000")], "COLMOD"),
        ([(0.2, "3a05"), (0.2, "2a0000009f"), (0.2, "2c0000")], "not on the glass"),
        ([(0.2, "2a0000"), (0.2, "11")], "2 parameters"),
    ],
)
def test_the_display_model_refuses_wrong_traffic(commands, complaint):
    bus = [(t, k == 0, byte) for t, text in commands for k, byte in enumerate(bytes.fromhex(text))]
    times, is_command, data = map(np.array, zip(*bus, strict=True))
    with pytest.raises(st7735.ProtocolError, match=complaint):
        st7735.decode(0.0, times, is_command, data.astype(np.uint8))
