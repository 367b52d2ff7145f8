from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image, ImageFilter

import ecgfast
from ecgfast import filters, plots, rhythm, synth
from ecgfast._job._analysis import Analysis
from ecgfast._job._recipe import Recipe
from ecgfast.cli import main
from ecgfast.io._write_wfdb import write_beats, write_record
from ecgfast.plots import _plot
from ecgfast.plots._overview import save_overview

FS = 250
MADE = synth.ecg(40, FS)
HUM = synth.noise("mains", len(MADE.signal), FS)
NOISY = MADE.signal + 0.1 * HUM
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


@pytest.fixture(autouse=True)
def _no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def record(tmp_path):
    write_record(tmp_path / "rec", np.column_stack([NOISY, -NOISY]), FS, ["II", "V1"])
    write_beats(tmp_path / "rec.atr", MADE.beats[2:], FS)
    return str(tmp_path / "rec")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def millimetres(ax):
    """Of a second and of a millivolt, on the printed page."""
    ax.apply_aspect()
    origin, corner = ax.transData.transform([(0, 0), (1, 1)])
    return (corner - origin) / ax.figure.dpi * 25.4


def words(figure):
    titles = [ax.get_title("left") for ax in figure.axes]
    return " ".join(titles + [text.get_text() for ax in figure.axes for text in ax.texts])


def test_raw_stands_above_cleaned_on_true_ecg_paper():
    raw, cleaned = ecgfast.plot(NOISY, FS, start=10).axes
    assert raw.get_position().y0 > cleaned.get_position().y1
    for ax in (raw, cleaned):
        assert millimetres(ax) == pytest.approx([25, 10])
        assert ax.get_xlim() == pytest.approx((10, 20))
    assert line(raw, "raw")[1] == pytest.approx(NOISY[2500:5000])
    assert line(cleaned, "cleaned")[1] == pytest.approx(
        ecgfast.clean(NOISY, FS)[2500:5000], abs=1e-4
    )
    beats = MADE.beats[(MADE.beats >= 2500) & (MADE.beats < 5000)]
    assert line(cleaned, "beats")[0] == pytest.approx(beats / FS, abs=0.01)


@pytest.mark.parametrize("waves", [True, MADE.waves])
def test_each_wave_is_coloured_over_its_own_peak(waves):
    ax = ecgfast.plot(MADE.signal, FS, start=10, waves=waves).axes[1]
    peaks = {"P": "p_peak", "QRS": "r", "T": "t_peak"}
    for wave in peaks:
        coloured = np.isfinite(line(ax, wave)[1])
        for other, point in peaks.items():
            assert (coloured[MADE.waves[point][13:22].astype(int) - 2500] == (wave == other)).all()


def test_a_long_strip_wraps_and_keeps_its_scale():
    axes = ecgfast.plot(NOISY, FS, duration=25).axes
    assert np.array([ax.get_xlim() for ax in axes[::2]]).ravel() == pytest.approx(
        [0, 10, 10, 20, 20, 30]
    )
    assert millimetres(axes[-1]) == pytest.approx([25, 10])


def test_adc_counts_are_scaled_to_fit_and_say_so():
    counts = ecgfast.Record(512 + 300 * NOISY[:, None], FS, ["A0"], ["adu"], "uno")
    figure = ecgfast.plot(counts)
    assert "0.05 mm/adu" in words(figure)
    assert millimetres(figure.axes[0])[1] == pytest.approx(0.05)


@pytest.mark.parametrize("count", [1, 2])
def test_the_callers_axes_and_results_are_used(count):
    figure = Figure()
    axes = figure.subplots(count)
    assert ecgfast.plot(NOISY, FS, cleaned=MADE.signal, beats=[500], ax=axes) is figure
    assert len(figure.axes) == count
    assert line(figure.axes[-1], "cleaned")[1] == pytest.approx(MADE.signal[:2500])
    assert line(figure.axes[-1], "beats")[0].tolist() == [2]
    assert not pyplot.get_fignums()


def test_twelve_leads_take_their_usual_places_whatever_their_order():
    sizes = np.arange(1, 13) / 12
    signal = MADE.signal[:, None] * sizes[::-1]
    names = [f"ECG {name.upper()}" for name in TWELVE[::-1]]
    (ax,) = ecgfast.plot(ecgfast.Record(signal, FS, names, ["mV"] * 12, "x"), cleaned=signal).axes
    assert millimetres(ax) == pytest.approx([25, 10])
    for index, name in enumerate(TWELVE):
        times, trace = line(ax, name)
        assert times[0] == pytest.approx(2.5 * (index // 3))
        assert np.median(trace) == pytest.approx(-3 * (index % 3), abs=0.1)
        assert np.ptp(trace) == pytest.approx(1.45 * sizes[index], rel=0.08)
    assert [np.ptp(x.get_xdata()) > 9.9 for x in ax.lines if x.get_label() == "II"] == [False, True]


def test_the_rate_chart_shades_episodes_and_gaps():
    fast = synth.ecg(60, FS, bpm=130)
    fast.signal[10_000:12_000] = np.nan
    beats = fast.beats[np.isfinite(fast.signal[fast.beats])]
    quality = rhythm.signal_quality(fast.signal, FS, beats)
    (ax,) = plots.heart_rate(beats, FS, quality=quality).axes
    assert ax.get_legend_handles_labels()[1] == ["tachycardia", "untrusted"]
    assert np.nanmin(ax.lines[0].get_ydata()) > 115


def test_the_spectrum_shows_the_hum_that_was_removed():
    gappy = NOISY.copy()
    gappy[::97] = np.nan
    (ax,) = plots.spectrum(gappy, MADE.signal, FS).axes
    (hz, raw), (_, cleaned) = line(ax, "raw"), line(ax, "cleaned")
    assert hz[hz > 30][raw[hz > 30].argmax()] == pytest.approx(50, abs=0.3)
    assert (raw - cleaned)[hz == 50] > 15


def test_overlaid_beats_include_both_shapes_of_a_bigeminy():
    made = synth.ecg(480, FS, rhythm="bigeminy")
    (ax,) = plots.overlaid_beats(made.signal, FS, made.beats).axes
    heights = np.array(
        [row[np.abs(row[:, 0]).argmin(), 1] for row in ax.collections[0].get_segments()]
    )
    assert np.mean(heights > 1.45) == pytest.approx(0.5, abs=0.1)


def test_a_histogram_of_whole_samples_has_no_comb():
    values = np.append(np.arange(47) * 1000 / 360, np.nan)
    shares = [bar.get_height() for bar in plots.histogram(values, "QRS (ms)").axes[0].patches]
    assert sum(shares) == pytest.approx(100)
    assert shares[:-1] == pytest.approx([100 * 2 / 47] * 23)


def test_convergence_curves_fall():
    curves = filters.convergence(ecgfast.NLMS(taps=4), MADE.signal + 3 * HUM, HUM)
    axes = plots.convergence({"NLMS": curves}, FS).axes
    assert len(axes) == 2
    for ax in axes:
        curve = line(ax, "NLMS")[1]
        assert curve[0] > 5 * np.median(curve)


def test_the_chosen_cancellers_convergence_is_drawn(record, tmp_path):
    picture = tmp_path / "out.svg"
    options = ["--kind", "convergence", "--method", "rls", "--reference", "V1", "--duration", "2"]
    assert main(["plot", record, "-o", str(picture), *options]) == 0
    drawn = picture.read_text("utf-8")
    assert ("the reference lead" in drawn, "- RLS -" in drawn, "- NLMS -" in drawn) == (
        True,
        True,
        False,
    )


def test_missed_and_false_beats_are_marked_and_shown_close_up():
    detected = np.append(np.delete(MADE.beats, 5), MADE.beats[20] + 100)
    figure = plots.beat_errors(NOISY, FS, MADE.beats, detected)
    assert line(figure.axes[0], "missed")[0].tolist() == [MADE.beats[5] / FS]
    assert line(figure.axes[0], "false")[0].tolist() == [detected[-1] / FS]
    assert [ax.get_title("left").split()[0] for ax in figure.axes[1:]] == ["Missed", "False"]


def test_errors_are_counted_in_the_stretch_asked_for(record):
    assert "0 missed, 2 false" in words(ecgfast.plot(record, kind="errors"))
    assert "0 missed, 0 false" in words(ecgfast.plot(record, kind="errors", start=5))


@pytest.mark.parametrize("kind", sorted(set(plots.KINDS) - {"twelve-lead"}))
def test_the_command_draws_every_kind_of_the_chosen_lead(record, tmp_path, kind):
    picture = tmp_path / "out.svg"
    assert main(["plot", record, "-o", str(picture), "--kind", kind, "--lead", "V1"]) == 0
    assert "rec · V1" in picture.read_text("utf-8")


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_suffix_chooses_the_format(record, tmp_path, suffix, magic):
    picture = tmp_path / f"out.{suffix}"
    assert main(["plot", record, "-o", str(picture), "--duration", "2"]) == 0
    assert picture.read_bytes().startswith(magic)


@pytest.mark.parametrize("level", [0.0, np.nan])
@pytest.mark.parametrize("kind", ["strip", "twelve-lead", "overview", "beats", "histogram"])
def test_a_record_without_a_heart_is_drawn_and_says_so(kind, level):
    figure = ecgfast.plot(np.full((750, 12), level), FS, kind=kind)
    assert any(phrase in words(figure) for phrase in ("no trusted", "0 of 0", "no beat"))


def test_a_name_is_never_markup(tmp_path):
    name = "$\\oops$ <b>&\x01 心电"
    ecgfast.plot(
        ecgfast.Record(NOISY[:500, None], FS, [name], [name], name), path=tmp_path / "a.svg"
    )
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "a.docx"], ".png"),
        (["-o", "absent/a.png", "--duration", "1"], "absent"),
        (["--start", "41"], "lasts 40 s"),
        (["--start", "inf"], "lasts 40 s"),
        (["--duration", "-1"], "duration"),
        (["--lead", "V9"], "V1"),
        (["--kind", "twelve-lead"], "aVR"),
        (["--kind", "histogram", "--feature", "size"], "qt_ms"),
        (["--kind", "errors", "--annotator", "xyz"], "rec.xyz"),
    ],
)
def test_a_bad_request_gets_one_line_and_no_file(
    record, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", record, "-o", "a.png", *arguments]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path.stem for path in tmp_path.iterdir()} == {"rec"}


def test_overviews_drawn_at_once_are_the_same(tmp_path):
    def save(name):
        save_overview(tmp_path / name, Analysis.of_array(NOISY, FS, Recipe(), name="rec"))
        return (tmp_path / name).read_bytes()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(save, ["a.part", "b.part"])
    assert first == second
    assert Image.open(tmp_path / "a.part").format == "PNG"


def overview_subjects():
    """They differ in height, events, unit and length; one has no signal at all."""
    ectopic = synth.ecg(25, FS, bpm=130).signal
    ectopic[2000:3000] = np.nan
    signals = NOISY, np.full(900, np.nan), 3 * ectopic, 1e7 * NOISY[:2000] + 1e10
    units = "mV", "mV", "mV", "adu"
    return [
        Analysis.of_array(x, FS, Recipe(), units=[unit], name=f"rec {number}")
        for number, (x, unit) in enumerate(zip(signals, units, strict=True))
    ]


def test_an_overview_does_not_depend_on_those_before_it(tmp_path):
    def pictures(subjects):
        for subject in subjects:
            save_overview(tmp_path / "a.png", subject)
            yield (tmp_path / "a.png").read_bytes()

    subjects = overview_subjects()
    with ThreadPoolExecutor(1) as fresh:
        backward = fresh.submit(lambda: list(pictures(subjects[::-1]))).result()
    assert list(pictures(subjects)) == backward[::-1]


@pytest.mark.parametrize("number", [2, 3])
def test_a_saved_overview_is_what_matplotlib_draws(tmp_path, number):
    """Only text differs, by being set on whole pixels, which a blur all but hides."""
    subject = overview_subjects()[number]
    save_overview(tmp_path / "quick.png", subject)
    _plot.draw(subject, _plot.Options("overview"), path=tmp_path / "plain.png")
    quick, plain = (Image.open(tmp_path / f"{name}.png") for name in ("quick", "plain"))
    assert (quick.size, quick.info["dpi"]) == (plain.size, plain.info["dpi"])
    blurred = [
        np.asarray(image.convert("L").filter(ImageFilter.GaussianBlur(3)), float)
        for image in (quick, plain)
    ]
    assert np.abs(blurred[0] - blurred[1]).max() < 25


def test_the_demo_reports_and_saves_its_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    report = dict(row.split("  ", 1) for row in capsys.readouterr().out.splitlines())
    assert float(report["Heart rate"].split()[0]) == pytest.approx(72, abs=1)
    assert "0 missed, 0 false" in report["Beats"]
    assert float(report["SNR gained"].split()[0]) > 10
    assert Image.open("ecgfast-demo.png").width > 1000


def test_every_lead_that_is_asked_for_is_drawn(record, tmp_path):
    axes = ecgfast.plot(record, lead=["V1", "II"]).axes
    assert [ax.texts[-1].get_text() for ax in axes[1:]] == ["V1, cleaned", "II, raw", "II, cleaned"]
    assert line(axes[0], "raw")[1] == pytest.approx(-line(axes[2], "raw")[1])
    assert millimetres(axes[3]) == pytest.approx([25, 10])
    for kind, expected in (("strip", "V1, cleaned"), ("beats", "rec · V1")):
        options = "--leads", "II,V1", "--kind", kind, "--start", "0:12.5", "--duration", "3"
        assert main(["plot", record, "-o", str(tmp_path / "a.svg"), *options]) == 0
        assert expected in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize(("size", "gain"), [(1, 10), (2.5, 10), (6, 5)])
def test_the_sheet_says_that_it_is_filtered_and_fits_a4_and_letter(size, gain):
    figure = ecgfast.plot(size * MADE.signal[:2500, None].repeat(12, axis=1), FS)
    assert f"{gain} mm/mV · filtered" in words(figure)
    assert "normal rate" in words(figure)
    assert millimetres(figure.axes[0]) == pytest.approx([25, gain])
    assert (25.4 * figure.get_size_inches() <= np.array([279.4, 210]) - 12.7).all()


@pytest.mark.parametrize("kind", ["strip", "rate", "intervals", "errors"])
def test_time_is_called_elapsed_unless_it_is_the_clocks(record, kind):
    header = Path(f"{record}.hea")
    header.write_text(header.read_text().replace("\n", " 13:53:22.5 01/03/2024\n", 1))
    for clock, label, tick in (
        (False, "Elapsed time (m:ss)", "0:05"),
        (True, "Time of day", "13:53:25"),
    ):
        (ax,) = (ax for ax in ecgfast.plot(record, kind=kind, clock=clock).axes if ax.get_xlabel())
        ticks = {text.get_text(): text.get_position()[0] for text in ax.get_xticklabels()}
        assert (ax.get_xlabel(), ticks[tick]) == (label, 2.5 if clock else 5)


def test_the_hrv_charts_show_what_hrv_measures():
    times = np.cumsum(0.8 + 0.03 * np.sin(2 * np.pi * 0.2 * np.arange(200) + 0.1))
    times[100] -= 0.2
    (ax,) = plots.intervals(times).axes
    assert line(ax, "left out")[0].tolist() == times[100:102].tolist()
    assert np.nanmax(np.abs(line(ax, "NN")[1] - 800)) <= 30
    (ax,) = plots.poincare(times).axes
    assert np.abs(line(ax, "pairs") - 800).max() <= 30
    across = np.diff(line(ax, "ellipse"), axis=0).max() / np.sqrt(2)
    assert across == pytest.approx(ecgfast.hrv(times)["sd1_ms"])
    (ax,) = plots.hrv_spectrum(times).axes
    hertz, density = ax.lines[0].get_data()
    assert hertz[np.nanargmax(density)] == pytest.approx(0.25, abs=0.004)
    assert np.nansum(density) * hertz[1] == pytest.approx(450, rel=0.03)
    assert ax.get_legend_handles_labels()[1] == ["LF", "HF"]


def test_charts_without_hrv_say_why():
    times = np.cumsum(np.full(99, 0.8))
    for draw in (plots.intervals, plots.poincare, plots.hrv_spectrum):
        assert "atrial fibrillation" in words(draw(times, events=[("atrial-fibrillation", 0, 60)]))
        assert "too few beats" in words(draw([]))
