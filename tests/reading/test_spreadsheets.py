"""What spreadsheets, and those who type into them, leave in a file. The counts are made-up."""

import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

import jaxmaps as jm


def workbook(path, rows, *changes):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in changes:
                part = (
                    part.replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />").replace(old, new)
                )
            archive.writestr(name, part)
    return path


ROWS = [["year", "count"], [2001, 10], [2002, "=12-12"], [2003, 17]]
ZERO, CALCULATED = (b"<v />", b"<v>0</v>"), (b'fullCalcOnLoad="1"', b"")


@pytest.mark.parametrize("changes", [[], [ZERO]])
def test_a_formula_that_was_never_calculated_is_no_count(tmp_path, changes):
    with pytest.raises(jm.DataError, match=r"Line 3 has '=12-12'.*no saved value"):
        jm.read_series(workbook(tmp_path / "a.xlsx", ROWS, *changes))


def test_a_calculated_formula_gives_its_value(tmp_path):
    zero = workbook(tmp_path / "a.xlsx", ROWS, ZERO, CALCULATED)
    assert jm.read_series(zero).values.tolist() == [10, 0, 17]
    blank = workbook(tmp_path / "b.xlsx", ROWS, (b'r="B3"', b'r="B3" t="str"'))
    np.testing.assert_array_equal(jm.read_series(blank).values, [10, np.nan, 17])


def test_a_whole_column_of_such_formulas_is_named(tmp_path):
    rows = [["year", "ml", "density"], *([2001 + i, i + 1, f"=9/B{i + 2}"] for i in range(3))]
    assert "'density'" in jm.read_series(workbook(tmp_path / "a.xlsx", rows)).notes[0]


def test_an_extension_draws_no_warning(tmp_path):
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = workbook(tmp_path / "a.xlsx", ROWS, ZERO, CALCULATED, (b"</worksheet>", extension))
    with warnings.catch_warnings(action="error"):
        assert len(jm.read_series(path)) == 3


def test_serial_numbers_are_dates_under_the_name_of_one(read):
    series = read("Date,N\n45361,5\n45362.5,9\n")
    assert (series.time_name, series.times.tolist()) == ("days since 2024-03-10", [0, 1.5])
    assert "serial" in series.notes[0]
    assert read("day,N\n45361,5\n45362,9\n").times.tolist() == [45361, 45362]


def test_counts_may_be_typed_with_one_unit(read):
    text = "day,N,observer\n0,20.5 /ml,Ann\n1,31,Ann\n2,7 per mL,Bo\n"
    assert read(text).values.tolist() == [20.5, 31, 7] and "unit" in read(text).notes[0]
    with pytest.raises(jm.DataError, match=r"'/ml', '/l'.*one unit"):
        read(text.replace("per mL", "/l"))
    with pytest.raises(jm.DataError, match="such as '20 /ml'"):
        read("N\n20 /ml\n30 /ml\n")
    with pytest.raises(jm.DataError, match="Line 4 has '7k'"):
        read(text.replace(" per mL", "k"))
    with pytest.raises(jm.DataError, match="The choices are 'N', 'temp'"):
        read("day,N,temp\n0,20.5 /ml,19\n1,31 /ml,21\n")


@pytest.mark.parametrize(
    "header",
    [
        ",Hinds,,Stags,\nYear,Young,Total,Young,Total",
        "Year,Hinds,,Stags,\n,Young,Total,Young,Total",
        "Deer\nYear,Hinds,Hinds,Stags,Stags\n,Young,Total,Young,Total",
    ],
)
def test_an_upper_header_tells_namesakes_apart(read, header):
    text = header + "\n2001,5,20,8,50\n2002,6,21,9,54\n2004,7,24,7,51\n"
    with pytest.raises(jm.DataError, match="'Hinds Young', 'Hinds Total', 'Stags Young'"):
        read(text)
    for value in ("stags total", "Total column 5"):
        series = read(text, value=value)
        assert (series.times.tolist(), series.values.tolist()) == ([2001, 2002, 2004], [50, 54, 51])


@pytest.mark.parametrize("header", ["", "x,N\n"])
def test_a_unit_hides_neither_the_separator_nor_the_time(read, header):
    series = read(header + "2001,20 /ml\n2002,30 /ml\n2003,7 /ml\n")
    assert (series.times.tolist(), series.values.tolist()) == ([2001, 2002, 2003], [20, 30, 7])


def test_other_numbers_with_words_are_no_counts_but_are_named(read):
    series = read("day,N,wind\n1,20,5 m/s\n2,30,7 m/s\n")
    assert series.values.tolist() == [20, 30] and "'5 m/s'" in series.notes[0]
    assert read("5 mg/l,10 mg/l\n20,4\n30,9\n", value="5 mg/l", time="row").values[0] == 20
    assert len(read("S,R\n1/ml,1/ml\n5,9\n6,4\n", jm.read_pairs, stock="S", recruits="R")) == 2
