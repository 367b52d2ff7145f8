import pytest

from ecgfast.io._discover import find_records


@pytest.fixture
def found(tmp_path):
    def make_and_find(files, **options):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        return [path.relative_to(tmp_path).as_posix() for path in find_records(tmp_path, **options)]

    return make_and_find


def record(name, file=None):
    file = file or f"{name.rpartition('/')[2]}.dat"
    folder = name[: name.rfind("/") + 1]
    return {f"{name}.hea": f"r 1 250 100\n{file} 16\n", folder + file: bytes(range(200))}


def test_the_public_databases_hold_exactly_their_records(data_dir):
    assert len(list(find_records(data_dir / "ludb"))) == 100
    formats = {path.name for path in find_records(data_dir / "wfdb-formats")}
    assert formats == {path.name for path in (data_dir / "wfdb-formats").glob("*.hea")} | {
        "041s.hea"
    }


def test_every_device_file_is_found(inputs_dir):
    names = {path.name for path in inputs_dir.iterdir()} - {"expected.json", "121m.info"}
    assert {path.name for path in find_records(inputs_dir)} == names


def test_companions_and_segments_are_not_records(found):
    files = record("a", "other.dat") | record("b", "b.mat") | record("m/s1") | record("m/s2")
    files |= {"m/m.hea": "# two parts\nm/2 1 250\ns1 100\ns2 100\n", "a.atr": b"\0\0", "a.xws": "x"}
    files |= {"c.mat": b"MATLAB", "c.info": "Source", "._d.edf": b"\0", ".git/e.csv": "1\n2\n"}
    assert found(files) == ["a.hea", "b.hea", "c.mat", "m/m.hea"]


def test_a_databases_paperwork_is_not_a_record(found):
    table = "".join(f"{i},{20 + i % 50},{i % 2}\n" for i in range(300))
    files = record("records/00/1") | {
        "README.txt": "1\n2\n",
        "LICENSE.txt": "Use it.",
        "RECORDS": "records/00/1\n",
        "SHA256SUMS.txt": "12ab 1.dat\n",
        "notes.txt": "ECG\nrecorded at rest, on 2 days\n",
        "database.csv": "ecg_id,age,sex\n" + table,
        "REFERENCE.csv": "A0001,N\nA0002,O\nA0003,N\n",
        "labels.csv": "".join(f"A{i:05},{i % 9},\n" for i in range(500)),
        "statements.csv": ",description,diagnostic\nNDT,non-diagnostic,1.0\nLVH,hypertrophy,1.0\n",
        "summary.csv": "record,status,fs,duration_s\n" + "100,ok,360,1805.5\n" * 200,
        "1.waves.csv": "p_on,p_peak\n" + "1,2\n" * 200,
        "1annotations.txt": "   Time  Sample #  Type  Sub Chan  Num\tAux\n"
        + "".join(f" 0:{i:02}.214  {77 + 290 * i}  N  0  0  0\n" for i in range(50)),
    }
    assert found(files) == ["records/00/1.hea"]


@pytest.mark.parametrize("beside", [{}, record("z")])
def test_a_damaged_record_is_found_so_that_it_fails(found, beside):
    files = {
        "bad.hea": b"\xff\0",
        "binary.csv": bytes(range(256)),
        "cut.edf": b"0   ",
        "empty.txt": "",
        "heading.csv": "time,ECG\n",
        "no_header.dat": bytes(range(256)),
        "no_signal.hea": "r 1 250\nr.dat 16\n",
        "short.txt": "512\n513\n511\n",
        "watch.csv": "Name,Roe\nDevice,Watch\nSample Rate,512 hertz\nUnit,µV\n",
        "words.csv": "this is not a recording\n",
    }
    assert found(files | beside) == [*files, *["z.hea"] * bool(beside)]


def test_order_exclusion_and_links(found, tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "b/loop").symlink_to(tmp_path)
    (tmp_path / "gone.edf").symlink_to("nowhere")
    files = record("z") | record("b/1") | record("a/1") | record("out/1") | {"b/É 2.EDF": b"0"}
    expected = ["gone.edf", "z.hea", "a/1.hea", "b/1.hea", "b/É 2.EDF"]
    assert found(files, exclude=[tmp_path / "out", tmp_path]) == expected
