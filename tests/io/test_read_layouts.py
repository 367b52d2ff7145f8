"""Text that is more than one plain table, and text that is no table."""

import datetime
import json

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import ecgfast
from ecgfast.io._open import open_source


def board_lines(adc, off=range(0)):
    return [
        f"raw:{v:04},filtered:{v - 500},beat:0,bpm:72,leads_off:{int(i in off)},250Hz:{i % 32:02}"
        for i, v in enumerate(adc)
    ]


@pytest.mark.parametrize("stamped", [False, True])
def test_the_boards_log_gives_its_rate_its_losses_and_one_lead(written, adc, stamped):
    lines = board_lines(adc, off=range(900, 1100))
    if stamped:
        lines = [f"10:00:{i // 8 * 0.032:06.3f} -> {line}" for i, line in enumerate(lines)]
    lines[300] = lines[300][:-20]
    del lines[600:602]
    record = ecgfast.read(written(lines))
    expected = adc.astype(float)
    expected[[300, 600, 601, *range(900, 1100)]] = np.nan
    assert (record.fs, record.leads, record.units) == (250, ["raw"], ["adu"])
    assert_array_equal(record.signal[:, 0], expected)


def test_a_filtered_copy_is_no_second_lead(tmp_path, written, adc):
    scale = {"fmt": ["16"] * 2, "adc_gain": [1, 1], "baseline": [0, 0], "write_dir": str(tmp_path)}
    signals = np.column_stack([adc, adc - 500])
    wfdb.wrsamp("me", 250, ["adu"] * 2, ["ECG", "ECG filtered"], d_signal=signals, **scale)
    record = ecgfast.read(tmp_path / "me")
    assert (record.leads, record.units) == (["ECG"], ["adu"])
    rows = [f"{v},{v},{v}" for v in adc]
    assert ecgfast.read(written(["ECG_Raw,ECG_Clean,V2", *rows]), 250).leads == ["ECG_Raw", "V2"]
    assert len(ecgfast.read(written(["I filtered,II filtered,V2", *rows]), 250).leads) == 3


def test_line_breaks_in_headings(written, mv):
    rows = [f"{i / 250},{v},{-v}" for i, v in enumerate(mv)]
    record = ecgfast.read(written(['"Time\n(s)","Lead\nI\n(mV)","Lead II\r\n(mV)"', *rows]))
    assert (record.leads, record.units) == (["Lead I", "Lead II"], ["mV", "mV"])


# heading, the rows for one moment from (seconds, mV), the leads
LONG = {
    "among heart rates": (
        "time,source,value",
        lambda t, v: [f"{t},ECG,{v}"] + [f"{t},Heart Rate,70"] * (t % 1 == 0),
        ["ECG"],
    ),
    "two leads": ("t;lead;mV", lambda t, v: [f"{t};I;{v}", f"{t};II;{-v}"], ["I", "II"]),
    "no heading": ("", lambda t, v: [f"PPG,{t},{5 - v}", f"ECG,{t},{v}"], ["ECG"]),
    "numbered": (
        "time,channel,value",
        lambda t, v: [f"{t},1,{v}", f"{t},2,{-v}"],
        ["channel 1", "channel 2"],
    ),
    "a unit and a battery": (
        "time,type,value,unit,battery",
        lambda t, v: [f"{t},resp,{v * 7},ohm,90", f"{t},ecg,{v * 1000},uV,90"],
        ["ecg"],
    ),
    "labels of beats are no key": (
        "time,value,type",
        lambda t, v: [f"{t},{v},{'V' if v > 0 else 'N'}"],
        ["value"],
    ),
    "one sensor": ("time,sensor,ecg", lambda t, v: [f"{t},chest strap,{v}"], ["ecg"]),
}


@pytest.mark.parametrize("layout", LONG)
def test_long_tables(written, mv, layout):
    heading, rows, leads = LONG[layout]
    lines = [row for i, v in enumerate(mv) for row in rows(i / 250, v)]
    record = ecgfast.read(written([heading, *lines]))
    assert (record.fs, record.leads) == (250, leads)
    assert_allclose(record.signal, np.column_stack([mv, -mv])[:, : len(leads)], atol=1e-9)


def test_a_long_table_sorted_by_lead_or_without_an_ecg(written, mv):
    def table(*names):
        rows = [f"{i / 250},{name},{v}" for name in names for i, v in enumerate(mv)]
        return written(["time,variable,value", *rows])

    assert ecgfast.read(table("V1", "Resp", "V2")).leads == ["V1", "V2"]
    with pytest.raises(ecgfast.InputError, match=r"--leads.*Resp, EDA"):
        ecgfast.read(table("Resp", "EDA"))


@pytest.mark.parametrize("cell", ['"[{}]"', "[{}]", '"{}"'])
def test_a_packet_in_a_cell(written, adc, cell):
    packets = enumerate(adc.reshape(-1, 50))
    lines = [f"{k / 5},{70 + k % 7},{cell.format(', '.join(map(str, p)))}" for k, p in packets]
    record = ecgfast.read(written(["time,hr,ecg", *lines]))
    assert record.fs == 250
    assert_array_equal(record.signal[:, 0], adc)


def labchart(titles, ranges, second, rows):
    return [
        "Interval=\t0.004 s",
        f"ExcelDateTime=\t{45292.5 + second / 86400:.16e}\t1/1/2024",
        "TimeFormat=\tStartOfBlock",
        "ChannelTitle=\t" + "\t".join(titles),
        "Range=\t" + "\t".join(ranges),
        *(f"{i / 250}\t" + "\t".join(map(str, row)) for i, row in enumerate(rows)),
    ]


@pytest.mark.parametrize("mark", ".,")
def test_labchart_blocks_keep_their_times_whatever_their_units_and_order(written, mv, mark):
    lines = labchart(["Force", "ECG"], ["2 V", "10 mV"], 0, zip(-mv[:1000], mv[:1000], strict=True))
    lines[50] += "\t#* Jane Roe sits up"
    lines += labchart(["ECG"], ["1 V"], 6, mv[1500:, None] / 1000)
    source = open_source(written([line.replace(".", mark) for line in lines]))
    assert (source.fs, source.leads, source.units) == (250, ["ECG"], ["mV"])
    assert source.start == datetime.datetime(2024, 1, 1, 12)
    expected = np.where((np.arange(2500) < 1000) | (np.arange(2500) >= 1500), mv, np.nan)
    assert_allclose(source.read(0, 9999)[:, 0], expected)


def test_labchart_without_its_times_and_without_its_first_column(written, mv):
    lines = labchart(["Force", "ECG"], ["2 V", "10 mV"], 0, zip(-mv, mv, strict=True))
    cut = [line.partition("\t")[2] for line in lines]
    untimed = [line if "=" in line else rest for line, rest in zip(lines, cut, strict=True)]
    assert_allclose(ecgfast.read(written(untimed)).signal[:, 0], mv, atol=1e-5)
    with pytest.raises(ecgfast.InputError, match="lost its first column"):
        ecgfast.read(written(cut), fs=250)


def test_labchart_without_an_ecg(written, mv):
    rows = list(zip(mv, mv, strict=True))
    with pytest.raises(ecgfast.InputError, match=r"--leads.*MCAv, Finger"):
        ecgfast.read(written(labchart(["MCAv", "Finger"], ["10 V", "10 V"], 0, rows)))
    record = ecgfast.read(written(labchart(["Grip", "Channel 2"], ["10 V", "10 mV"], 0, rows)))
    assert record.leads == ["Channel 2"]


def test_bids_takes_its_header_from_the_sidecars(tmp_path, written, mv):
    path = written([f"{-v}\t{v}\t0" for v in mv], "sub-1/func/sub-1_task-a_physio.tsv.gz")
    shared = {"SamplingFrequency": 250, "Columns": ["respiratory", "cardiac", "trigger"]}
    (tmp_path / "task-a_physio.json").write_text(json.dumps(shared))
    (tmp_path / "task-b_physio.json").write_text('{"SamplingFrequency": 50}')
    record = ecgfast.read(path)
    assert (record.fs, record.leads, record.name) == (250, ["cardiac"], "sub-1_task-a_physio")
    assert "ECG or a pulse" in record.notes[0]
    own = path.with_name("sub-1_task-a_physio.json")
    own.write_text(json.dumps({"cardiac": {"Description": "ECG", "Units": "V"}}))
    record = ecgfast.read(path)
    assert (record.units, record.notes) == (["mV"], ())
    assert_allclose(record.signal[:, 0], mv * 1000)
    own.write_text(json.dumps({"Columns": ["cardiac"]}))
    with pytest.raises(ecgfast.InputError, match=r"3 columns.*lists 1"):
        ecgfast.read(path)


@pytest.mark.parametrize(
    ("header", "row", "start"),
    [
        ("time,ecg", "2024-03-01T10:00:{t:06.3f}+01:00,{v}", datetime.datetime(2024, 3, 1, 10)),
        ("date,time,ecg", "1/2/2024,1:00:{t:06.3f} PM,{v}", datetime.time(13)),
        ("time,ecg", "17000000{t:06.3f},{v}", datetime.datetime(2023, 11, 14, 22, 13, 20)),
        ("time,ecg", "0:00:{t:06.3f},{v}", None),
        ("micros,ecg", "{us},{v}", None),
        (
            "Date of Birth,1961-02-03 00:00:01\nRecorded Date,2024-03-01 09:30:00 +0100\nfs,250",
            "{v}",
            datetime.datetime(2024, 3, 1, 9, 30),
        ),
    ],
)
def test_the_time_of_the_first_sample(written, adc, header, row, start):
    lines = [row.format(t=i / 250, us=10**9 + 4000 * i, v=v) for i, v in enumerate(adc)]
    assert open_source(written([header, *lines])).start == start


NOT_TABLES = {
    "Git LFS": lambda x: "version https://git-lfs.github.com/spec/v1\noid sha256:0a\nsize 12\n",
    "XML, but not": lambda x: "<ecg>\n" + "".join(f"{v}\n" for v in x) + "</ecg>\n",
    "web page": lambda x: "<!DOCTYPE html>\n<html><body>\n404\n404\n404\n</body></html>",
    "JSON without": lambda x: json.dumps({"age": 54, "beats": [1, 2, 3]}, indent=1),
    "PDF": lambda x: "%PDF-1.4\n" + "".join(f"{v} 0 obj\n" for v in x),
    "not text or any known": lambda x: b"HOLTER 1\n500\n3\n" + (x - 440).astype("<i2").tobytes(),
    "only 3 of its lines": lambda x: "Report\n" + "It was as it was.\n" * 30 + "1\n2\n3\n",
    "and line 1,201 does not": lambda x: "".join(
        f"{v}\n" if i < 1200 else f"value is {v}\n" for i, v in enumerate(x[:1600])
    ),
    "a run of one lead's samples": lambda x: "".join(
        " ".join(map(str, row)) + "\n" for row in x.reshape(-1, 10)
    ),
    "column 3 has": lambda x: (
        "t,level,ecg\n" + "".join(f'{i},{v},"[{v}, {v}]"\n' for i, v in enumerate(x))
    ),
}


@pytest.mark.parametrize("cause", NOT_TABLES)
def test_what_is_no_table_is_not_scraped(written, adc, cause):
    with pytest.raises(ecgfast.InputError, match=cause):
        ecgfast.read(written(NOT_TABLES[cause](adc)), 250)


def test_lines_that_may_have_replaced_samples_get_a_note(written, adc):
    lines = ["Check the electrodes" if 500 <= i < 800 else str(v) for i, v in enumerate(adc)]
    assert "300 lines" in ecgfast.read(written(lines), 250).notes[0]
