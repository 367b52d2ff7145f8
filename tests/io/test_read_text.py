"""Text in the layouts of devices, terminals and spreadsheets."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast.io._source import MissingRateError


@pytest.fixture
def read(tmp_path):
    def write_and_read(lines, encoding="utf-8", end="\n", **options):
        text = lines if isinstance(lines, str) else end.join(lines) + end
        path = tmp_path / "ecg.csv"
        path.write_bytes(text.encode(encoding))
        return ecgfast.read(path, **options)

    return write_and_read


def clock(seconds):
    ms = round(seconds * 1000) % 86_400_000
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"


def comma(value, digits=3):
    return f"{value:.{digits}f}".replace(".", ",")


def rows(row, values):
    return [row(i / 250, value) for i, value in enumerate(values)]


def test_every_device_file_reads_as_expected(inputs_dir):
    for name, expected in json.loads((inputs_dir / "expected.json").read_text())["files"].items():
        fs = None
        if not expected["fs_in_file"]:
            with pytest.raises(MissingRateError, match="--fs"):
                ecgfast.read(inputs_dir / name)
            fs = expected["fs"]
        record = ecgfast.read(inputs_dir / name, fs)
        assert (record.fs, len(record.leads)) == (expected["fs"], expected["leads"]), name
        if "first_mv" in expected:
            assert record.signal[0, 0] == pytest.approx(expected["first_mv"], abs=1e-4), name
            assert record.units[0] == "mV"
        gap = np.flatnonzero(np.isnan(record.signal[:, 0])) / record.fs
        assert list(gap[[0, -1]] if len(gap) else []) == pytest.approx(
            expected.get("gap_s", []), abs=0.01
        )


def test_beats_in_device_files_fall_at_the_expected_times(inputs_dir):
    expected = json.loads((inputs_dir / "expected.json").read_text())
    for name, file in expected["files"].items():
        record = ecgfast.read(inputs_dir / name, file["fs"])
        found = ecgfast.detect(record.signal, record.fs) / record.fs
        low, high = file.get("gap_s", (0, 0))
        for time in expected["beat_times_s"][file["beats"]]:
            if not low - 0.2 < time < high + 0.2 and time < 19.8:
                assert np.abs(found - time).min() < 0.05, (name, time)


# header lines, a row from (seconds, mV), the lead's name
IN_MILLIVOLTS = {
    "plain": (["time,ECG (mV)"], lambda t, v: f"{t:.3f},{v}", "ECG"),
    "reversed": (["ecg_mV,t"], lambda t, v: f"{v},{t:.3f}", "ecg"),
    "volts": (["Time [s]\tLead II [V]"], lambda t, v: f"{t}\t{v / 1000:.6e}", "Lead II"),
    "slashes": (["t/ms;U/mV"], lambda t, v: f"{t * 1000:.0f};{comma(v)}", "U"),
    "french": (
        ["Électrocardiogramme de repos;;", ";;", "Temps (ms);Dérivation II (µV);"],
        lambda t, v: f"{t * 1000:,.0f};{v * 1000:,.1f};".replace(",", "\u202f").replace(".", ","),
        "Dérivation II",
    ),
    "quoted commas": (
        ['"Zeit in s","EKG in mV"'],
        lambda t, v: f'"{comma(t)}","{comma(v)}"',
        "EKG",
    ),
    "bare commas": (["Zeit (s),EKG (mV)"], lambda t, v: f"{comma(t)},{comma(v)}", "EKG"),
    "spaces and commas": (["Zeit (s) EKG (mV)"], lambda t, v: f"{comma(t)} {comma(v)}", "EKG"),
    "thousands points": (
        ["Zeit (ms);EKG (mV)"],
        lambda t, v: f"{t * 1000:,.0f}".replace(",", ".") + f";{comma(v)}",
        "EKG",
    ),
    "thousands commas": (["time_us,ecg_mv"], lambda t, v: f'"{t * 1e6:,.0f}",{v}', "ecg"),
    "units row": (["Time,II", "(s),(mV)"], lambda t, v: f"{t:.3f},{v}", "II"),
    "groups above": (["Clock,Chest", "time,V2", "s,mV"], lambda t, v: f"{t:.3f},{v}", "V2"),
    "units in cells": (["time;ECG"], lambda t, v: f"{t * 1000:.0f} ms;{v} mV", "ECG"),
    "minutes": (["'Elapsed time','II'", "'minutes','mV'"], lambda t, v: f"{t / 60:.5f},{v}", "II"),
    "time and date": (
        ["'Time and date','II'", "'hh:mm:ss.mmm dd/mm/yyyy','mV'"],
        lambda t, v: f"'[{clock(86395 + t)} 01/02/2000]',{v}",
        "II",
    ),
    "sample interval": (
        ["'sample interval','II'", "'0.004 sec','mV'"],
        lambda t, v: f"{t * 250:.0f},{v}",
        "II",
    ),
    "rdsamp": (
        ["   Elapsed time\t   MLII", "   hh:mm:ss.mmm\t   (mV)"],
        lambda t, v: f"{clock(3595 + t).removeprefix('00:'):>15}\t{v:7.3f}",
        "MLII",
    ),
    "iso": (["timestamp,ecg [mV]"], lambda t, v: f"2024-03-01T{clock(t + 9)}+01:00,{v}", "ecg"),
    "noon": (
        ["Date,Time,ECG (mV)"],
        lambda t, v: f"1/31/2024,{clock(43195 + t)} {'AM' if t < 5 else 'PM'},{v}",
        "ECG",
    ),
    "unix ms": (["timestamp,ecg_uV"], lambda t, v: f"{1.7e12 + t * 1e3:.0f},{v * 1e3:.0f}", "ecg"),
    "unix s": (["time,ECG mV"], lambda t, v: f"{1.7e9 + t:.4f},{v}", "ECG"),
    "spreadsheet days": (["Time,ECG (mV)"], lambda t, v: f"{45292.5 + t / 86400:.10f},{v}", "ECG"),
    "pandas": ([",time,ecg (mV)"], lambda t, v: f"{t * 250:.0f},{t},{v}", "ecg"),
    "savetxt": (["# time_s ecg_mV"], lambda t, v: f"{t:.18e} {v:.18e}", "ecg"),
    "pipes": (["sep=|", "time | ecg (mV)"], lambda t, v: f"{t:.3f} | {v}", "ecg"),
    "minus sign": (["time,ECG (mV)"], lambda t, v: f"{t:.3f},{v}".replace("-", "−"), "ECG"),
    "other sensors": (
        ["patient_id,time,ABP (mmHg),ECG (mV),ECG HR,EEG C3 (uV),note"],
        lambda t, v: f"7,{t:.3f},{90 + v},{v},{70 + v},{v},ok",
        "ECG",
    ),
    "ragged": (
        ["time (s),ecg (mV),hr,marker"],
        lambda t, v: f"{t:.3f},{v}" + ",71,beat" * int(v > 0.5),
        "ecg",
    ),
    "settings": (
        ["Device: Holter 3000", "Filter: 150 Hz", "Sampling rate: 0.25 kHz", "Unit: mV", "II"],
        lambda t, v: f"{v}",
        "II",
    ),
    "interval": (["Interval=\t4 ms", "ECG (mV)"], lambda t, v: f"{v}", "ECG"),
    "french watch": (
        [
            "Nom,Dupont",
            "Fréquence d’échantillonnage,250 hertz",
            "",
            "Dérivation,Dérivation I",
            "Unité,µV",
            "",
        ],
        lambda t, v: f'"{comma(v * 1000)}"',
        "Dérivation I",
    ),
    "watch through a spreadsheet": (
        ["Name;Roe", "Sample Rate;250 hertz", ";", "Lead;Lead I", "Unit;µV", ";"],
        lambda t, v: f"{comma(v * 1000)};",
        "Lead I",
    ),
    "decimals cut in two": (
        ["Messrate;250;000 Hertz", "Ableitung;Ableitung I", "Einheit;mV", ""],
        lambda t, v: f"{v:.3f}".replace(".", ";"),
        "Ableitung I",
    ),
    "rows kept in one cell": (['"time,ECG (mV)"'], lambda t, v: f'"{t:.3f},{v}"', "ECG"),
    "remarks": (["time,II,remark", "-,mV,-"], lambda t, v: f"'{clock(t)}',{v},fine", "II"),
    "a rule": (["time,II (mV)", "---,---"], lambda t, v: f"{t:.3f},{v}", "II"),
    "biopac": (
        [
            "a.acq",
            "4 msec/sample",
            "2 channels",
            "RSP100C",
            "Volts",
            "ECG100C",
            "mV",
            "min\tCH1\tCH2\t",
            "\t2500\t2500\t",
        ],
        lambda t, v: f"{t / 60:.7g}\t{-v}\t{v}\t",
        "ECG100C",
    ),
    "durations": (["time,ECG (mV)"], lambda t, v: f"0 days {clock(t)[1:]},{v}", "ECG"),
    "marked beats": (["s mV"], lambda t, v: f"{t:.3f} {v}" + " N" * int(v > 0.5), "mV"),
    "a column for the rate": (["ECG (mV),fs"], lambda t, v: f"{v},250", "ECG"),
    "japanese watch": (
        ["名前,山田", "サンプルレート,250ヘルツ", "", "リード,リードI", "単位,µV", ""],
        lambda t, v: f"{v * 1000:.1f}",
        "リードI",
    ),
    "watch with short decimals": (
        ["Name,Muster", "Messrate,250,000 Hz", "Einheit,mV"],
        lambda t, v: comma(v).rstrip("0").rstrip(","),
        "ECG",
    ),
}


@pytest.mark.parametrize("layout", IN_MILLIVOLTS)
def test_layouts_that_state_their_rate_and_unit(read, mv, layout):
    header, row, lead = IN_MILLIVOLTS[layout]
    record = read(header + rows(row, mv))
    assert (record.fs, record.leads, record.units) == (250, [lead], ["mV"])
    assert_allclose(record.signal[:, 0], mv, atol=1e-9)


# header lines, a row from (seconds, counts), whether the rate is in the file
IN_COUNTS = {
    "millis": ([], lambda t, v: f"{t * 1000 + 731:.0f},{v}", True),
    "millis in 16 bits": (["millis,adc"], lambda t, v: f"{(t * 1000 + 6e4) % 2**16:.0f},{v}", True),
    "signed micros": (
        ["micros\tvalue"],
        lambda t, v: f"{(t * 1e6 + 2**32 - 5e6) % 2**32 - 2**31:.0f}\t{v}",
        True,
    ),
    "monitor": ([], lambda t, v: f"{clock(86396 + t // 0.032 * 0.032)} -> {v}", True),
    "monitor with a banner": (
        ["09:59:58.100 -> AD8232 heart rate monitor", "09:59:58.100 -> Starting..."],
        lambda t, v: f"{clock(36000 + t // 0.047 * 0.047)} -> {v}",
        True,
    ),
    "monitor with labels": ([], lambda t, v: f"{clock(t // 0.03 * 0.03)} -> ECG:{v},BPM:70", True),
    "monitor with columns": ([], lambda t, v: f"{clock(t // 0.03 * 0.03)} -> {v},0,1", True),
    "editor's monitor": ([], lambda t, v: f"{clock(t + 50).replace('.', ':')} -> {v}", True),
    "terminal log": ([], lambda t, v: f"[2024-01-31 {clock(t + 50)}] {v}", True),
    "whole seconds": ([], lambda t, v: f"2024-01-31 {clock(t + 50.3)[:8]}\t{v}", True),
    "stamp, space and columns": ([], lambda t, v: f"{clock(t)} {v},1", True),
    "v for value": (["ms,v"], lambda t, v: f"{t * 1000:.0f},{v}", True),
    "json": ([], lambda t, v: f'{{"ms": {t * 1000:.0f}, "ecg": {v}}}', True),
    "stamp and label": ([], lambda t, v: f"{t * 1000:.0f},raw:{v}", True),
    "rate in a title": (["# ECG log @ 250Hz"], lambda t, v: f"{v}", True),
    "plotter": ([], lambda t, v: f"raw:{v},filtered:{v - 500.5},bpm:{70 + t // 1}", False),
    "plotter with spaces": ([], lambda t, v: f"Min:0 Max:1023 Signal:{v}", False),
    "plotter with tabs": ([], lambda t, v: f"ECG = {v}\tThreshold = 600", False),
    "plotter marks beats": ([], lambda t, v: f"raw:{v}" + ",beat:1" * int(v > 600), False),
    "a line for each label": ([], lambda t, v: f">bpm:70\n>ecg:{v}", False),
    "messages": (["Ready"], lambda t, v: f"{v}" + "\nBPM: 72\n72 BPM" * (t % 1 == 0.5), False),
    "printed bytes": ([], lambda t, v: f"b'{v}\\r\\n'", False),
    "printed tuples": ([], lambda t, v: f"({v}, 0)", False),
    "counter": ([], lambda t, v: f"{t * 250:.0f},{v}", False),
    "time in steps of one": (["time,value"], lambda t, v: f"{t * 250:.0f},{v}", False),
    "sample numbers": (["'sample #','MLII'"], lambda t, v: f"{t * 250:.0f},{v}", False),
    "flags": ([], lambda t, v: f"{v} {int(v > 600)} 0", False),
    "trailing commas": ([], lambda t, v: f"{v},", False),
    "double spaced": ([], lambda t, v: f"{v}\n", False),
}


@pytest.mark.parametrize("layout", IN_COUNTS)
def test_logs_of_a_converter(read, adc, layout):
    header, row, has_rate = IN_COUNTS[layout]
    lines = header + rows(row, adc)
    if not has_rate:
        with pytest.raises(MissingRateError, match=r"ecg\.csv.*--fs"):
            read(lines)
    record = read(lines, fs=None if has_rate else 250)
    assert record.fs == pytest.approx(250, rel=1e-3)
    assert record.units == ["adu"]
    assert_array_equal(record.signal[:, 0], adc)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *(
            (code, "Zeit (s);EKG (µV)")
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
        ),
        *((code, "Zeit (s);EKG (µV)") for code in ("utf-32", "cp1252", "cp850", "mac-roman")),
        ("cp1251", "Время (с);ЭКГ (мкВ)"),
        ("gbk", "时间(秒);心电(微伏)"),
        ("cp932", "時間（秒）;心電図（μV）"),
        ("cp949", "시간 (초);심전도 (㎶)"),
    ],
)
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, mv, encoding, header, end):
    record = read([header, *rows(lambda t, v: f"{comma(t)};{v * 1000:.0f}", mv)], encoding, end)
    assert (record.fs, record.units) == (250, ["mV"])
    assert_allclose(record.signal[:, 0], mv)


@pytest.mark.parametrize(
    "cell", ["", "NaN", "n/a", "#DIV/0!", "-", "inf", "1e999", "4.5.6", "oops"]
)
def test_a_cell_without_a_number_is_a_gap(read, mv, cell):
    lines = rows(lambda t, v: f"{t:.3f};{v};{-v}", mv)
    lines[100] = f"0.400;{cell};0.5"
    signal = read(["t;I;II", *lines]).signal
    assert_array_equal(np.argwhere(np.isnan(signal)), [[100, 0]])
    assert signal.shape == (len(mv), 2)


@pytest.mark.parametrize("mark", ["!", "nan", '""', "Leads off", ""])
def test_marks_of_leads_off_keep_their_place(read, adc, mark):
    lines = [mark if 500 <= i < 2000 else str(value) for i, value in enumerate(adc)]
    expected = np.where([line == mark for line in lines], np.nan, adc)
    assert_array_equal(read(lines, fs=250).signal[:, 0], expected)


@pytest.mark.parametrize("row", ["{t},{v}", "raw:{v}", "{c} -> {v}"])
def test_a_lone_mark_among_longer_lines(read, adc, row):
    lines = [row.format(t=4 * i, v=v, c=clock(i / 250)) for i, v in enumerate(adc)]
    lines[500:800] = ["!"] * 300
    expected = adc.astype(float)
    expected[500:800] = np.nan
    assert_array_equal(read(lines, fs=250).signal[:, 0], expected)


@pytest.mark.parametrize("row", ["{v}", "{t},{v}", "raw:{v},lo:0", "{c} -> {v}"])
def test_a_line_torn_anywhere_leaves_no_false_sample(read, adc, row):
    lines = [row.format(t=70_000 + 4 * i, v=v, c=clock(4e4 + i / 250)) for i, v in enumerate(adc)]
    for cut in range(1, len(lines[0])):
        record = read("\n".join([lines[0][cut:], *lines[1:400], lines[400][:cut]]), fs=250)
        kept = record.signal[:, 0].tolist()
        assert any(kept == adc[a:b].tolist() for a in (0, 1) for b in (400, 401)), cut


def test_titles_empty_rows_and_totals_are_not_samples(read, mv):
    lines = rows(lambda t, v: f"{t:.3f},{v}", mv)
    lines[700:700] = ["", ",", "time,ECG"]
    above = ["Export,", "20240131,1", ",", "Age,54", "time,ECG", ""]
    record = read([*above, *lines, ",", "Total,123.4", "End of file"])
    assert_array_equal(record.signal[:, 0], mv)


def test_two_columns_of_counts_are_not_one_of_decimals(read, adc):
    record = read([f"{a},{b}" for a, b in zip(adc, adc[::-1], strict=True)], fs=250)
    assert_array_equal(record.signal, np.column_stack([adc, adc[::-1]]))
    assert record.leads == ["column 1", "column 2"]


def test_one_decimal_after_a_comma(read, mv):
    values = np.round(mv * 977, 1)
    assert_array_equal(read([comma(v, 1) for v in values], fs=250).signal[:, 0], values)


@pytest.mark.parametrize("separator", [",", ";", " ", ", "])
def test_leads_in_rows(read, mv, separator):
    record = read([separator.join(map(str, lead)) for lead in (mv, -mv)], fs=250)
    assert_array_equal(record.signal, np.column_stack([mv, -mv]))


def test_opensignals_picks_the_ecg_sensor_and_shows_dropped_samples(read, adc):
    device = {"sensor": ["EDA", "ECG", "XYZ"], "column": ["nSeq", "DI", "CH1", "CH2", "CH3"]}
    header = [
        "# OpenSignals Text File Format",
        f"# {json.dumps({'0:1': device | {'sampling rate': 250}})}",
    ]
    lines = [f"{i % 16}\t0\t{v + 9}\t{v}\t{v - 9}\t" for i, v in enumerate(adc)]
    record = read([*header, "# EndOfHeader", *lines[:110], *lines[115:]])
    expected = adc.astype(float)
    expected[110:115] = np.nan
    assert (record.fs, record.leads) == (250, ["CH2"])
    assert_array_equal(record.signal[:, 0], expected)


@pytest.mark.parametrize(
    "above",
    [
        ["Jane Roe"],
        ["Roe"],
        ["ECG of Jane Roe 1961-02-03"],
        ["Name,Jane Roe"],
        ["Patient: Roe,Jane"],
        ["Date of Birth,3 Feb 1961"],
        ["Lead,Jane Roe"],
        ["Roe,Jane", ""],
        ["ECG Jane Roe,1961"],
    ],
)
@pytest.mark.parametrize("row", ["{v}", "{t},{v}", "{t} {v}"])
def test_a_name_above_the_samples_is_not_taken_for_a_lead(read, adc, above, row):
    lines = above + [row.format(t=4 * i, v=v) for i, v in enumerate(adc)]
    assert read(lines, fs=250).leads == ["ECG"]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,Resp", lambda t, v: f"{t:.3f},{v}", "no channel is named as an ECG.*--leads.*Resp"),
        ("EEG", lambda t, v: f"{v}", "no channel is named as an ECG"),
        ("", lambda t, v: f"{t * 250:.0f}", "no channel is named as an ECG"),
        ("time", lambda t, v: f"{t}", "holds no signal"),
        ("ms,ecg", lambda t, v: f"{t * 1000:.0f},{comma(v)}", "commas are both"),
        ("t;ecg", lambda t, v: f"{t:.3f};{v if v > 0 else f'({-v})'}", "column 2 .* on line 2"),
        ("t,ecg", lambda t, v: f"{t % 7:.3f},{v}", "backwards at sample 1,751.*--fs"),
        ("t,ecg", lambda t, v: f"{t * 10:.3f},{v}", "does not say its unit.*--fs"),
        ("fs: 500\nt,ecg", lambda t, v: f"{t:.3f},{v}", "states 500 Hz but its times give 250"),
        ("t (s),ecg", lambda t, v: f"{t + 1e8 * (t > 5):.3f},{v}", "gaps come to"),
        ("t,ecg", lambda t, v: "", "no rows of numbers"),
        ("", lambda t, v: " ", "is empty"),
        ("PK\3\4", lambda t, v: f"{v}", "not a zip archive"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, mv, header, row, message):
    with pytest.raises(ecgfast.InputError, match=rf"ecg\.csv: .*{message}"):
        read([header, *rows(row, mv)])


def test_a_given_rate_replaces_unusable_times(read, mv):
    record = read(["t,ecg", *rows(lambda t, v: f"{t % 7:.3f},{v}", mv)], fs=250)
    assert_array_equal(record.signal[:, 0], mv)


def test_a_table_of_three_rows(read):
    record = read(["time,ecg", "0,1", "0.004,2", "0.008,3"])
    assert (record.fs, record.signal.tolist()) == (250, [[1], [2], [3]])
