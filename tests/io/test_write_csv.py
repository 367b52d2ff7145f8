"""The writer of CSV tables against Python's own formatting and its csv module."""

import csv
import io

import numpy as np
import pytest

from ecgfast.io._write_csv import Numbers, Words, write_header, write_rows


def rows(*columns):
    file = io.BytesIO()
    write_rows(file, columns)
    return list(csv.reader(io.StringIO(file.getvalue().decode(), newline="")))


def cells(values, decimals=0):
    return [row[0] for row in rows(Numbers(values, decimals))]


@pytest.mark.parametrize("decimals", [0, 1, 4, 7, 8, 15])
def test_numbers_of_every_length(decimals):
    rng = np.random.default_rng(decimals)
    whole = np.rint(rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(0, 14, 20_000))
    whole = np.concatenate([whole, 10.0 ** np.arange(15), 10.0 ** np.arange(15) - 1])
    values = whole / 10**decimals
    assert cells(values, decimals) == [f"{value:.{decimals}f}" for value in values]


def test_rounding_and_zero():
    assert cells([0.5, 1.5, -2.5, -0.4, -0.0, 2**53]) == ["0", "2", "-2", "0", "0", str(2**53)]
    assert cells([9.996, -0.004, -0.006], 2) == ["10.00", "0.00", "-0.01"]


def test_huge_numbers_keep_their_value():
    values = [1e16, -1.2345e20, 9.999999999999999e22, 1e300, np.finfo(float).max]
    np.testing.assert_allclose([float(cell) for cell in cells(values, 4)], values, rtol=1e-13)


def test_an_empty_cell_keeps_its_row():
    assert cells([np.nan, 1, np.inf, -np.inf]) == ["", "1", "", ""]


def test_columns_of_any_type_and_stride():
    table = np.arange(6, dtype=np.float64).reshape(3, 2)
    columns = table[::-1, 1], table[:, 0].astype(np.float32), [True, False, True], range(3)
    assert rows(*map(Numbers, columns)) == [list("5010"), list("3201"), list("1412")]
    assert rows(Numbers([]), Words([], [])) == []


def test_words_stay_text():
    words = ['µ, "1"', "=2+2", "two\nlines", "x" * 300_000]
    file = io.BytesIO()
    write_header(file, words[:2])
    write_rows(file, [Words([2, 1, -1, np.nan, 4, 3], words), Numbers(range(6))])
    expected = '"µ, ""1""",\'=2+2\n"two\nlines",0\n\'=2+2,1\n,2\n,3\n,4\n' + words[3] + ",5\n"
    assert file.getvalue().decode() == expected


@pytest.mark.parametrize("columns", [[Numbers([1]), Numbers([1, 2])], [Numbers([1], 16)]])
def test_bad_columns(columns):
    with pytest.raises(ValueError, match="column"):
        rows(*columns)
