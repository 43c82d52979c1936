import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxmaps as jm
from jaxmaps.reading import limits

PLAIN = "year,count\n2001,12.5\n2002,30\n2003,NA\n2004,1819\n"
NAN = np.nan


SAME_SERIES = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-le"),
    "UTF-32": PLAIN.encode("utf-32"),
    "code page": ("Étang, été\n" + PLAIN).encode("cp1252"),
    "CR": PLAIN.replace("\n", "\r"),
    "CR CR LF": PLAIN.replace("\n", "\r\r\n"),
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": PLAIN.replace("12.5", '"12,5"'),
    "thousands": PLAIN.replace("1819", '"1,819"'),
    "European thousands": PLAIN.replace(",", ";").replace(".", ",").replace("1819", "1.819"),
    "spaced thousands": PLAIN.replace("1819", "1\u202f819"),
    "aligned with spaces": PLAIN.replace(",", "   "),
    "Markdown": "|year|count|\n|---|---|\n|2001|12.5|\n|2002|30|\n|2003||\n|2004|1819|\n",
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "comments": '# a, "b; c\n' + PLAIN.replace("2003", "# 1,2\n2003"),
    "header as comment": "# " + PLAIN,
    "no header": PLAIN.partition("\n")[2],
    "title but no header": "Pond\n" + PLAIN.partition("\n")[2],
    "title and details": "Pond survey 2004,\nExported,2024-01-05\nRows,4\n,\n" + PLAIN,
    "units row": PLAIN.replace("count\n", "count\n(yr),(ind/ml)\n"),
    "groups row": "When,Measured\n" + PLAIN,
    "totals and notes": PLAIN + "\nTotal,1861.5\nSource: a survey\n,\n",
    "repeated header": PLAIN.replace("2003", "year,count\n2003"),
    "unsorted": "year,count\n2004,1819\n2002,30\n2001,12.5\n2003,#N/A\n",
    "full-width digits": PLAIN.replace("30", "３０"),
    "R's row names": 'year count\n"1" 2001 12.5\n"2" 2002 30\n"3" 2003 NA\n"4" 2004 1819\n',
    "remarks": "year,count,note\n2001,12.5,wet, cold\n2002,30,\n2003,-,jar 2 of 3\n2004,1819\n",
}


@pytest.mark.parametrize("content", SAME_SERIES.values(), ids=SAME_SERIES)
def test_every_way_of_saving_gives_the_same_series(read, content):
    series = read(content)
    np.testing.assert_array_equal(series.times, [2001, 2002, 2003, 2004])
    np.testing.assert_array_equal(series.values, [12.5, 30, NAN, 1819])


WIDE = "Time (days), Rotifers (per ml),dead rotifers,egg-ratio\n0,5,1,0.2\n1,9,2,0.3\n"


@pytest.mark.parametrize(
    ("value", "expected"),
    [("rotifers", [5, 9]), (" EGG ratio", [0.2, 0.3]), ("dead", [1, 2])],
)
def test_columns_match_loosely_but_the_closest_wins(read, value, expected):
    assert read(WIDE, value=value, time="day").values.tolist() == expected


def test_several_columns_make_a_vector_state(read):
    assert read(WIDE, value=["dead", "rotifers"]).values.tolist() == [[1, 5], [2, 9]]


def test_an_empty_line_is_a_gap_when_rows_are_steps(read):
    np.testing.assert_array_equal(read("count\n1,5\n\n2,25\n7\n\n").values, [1.5, NAN, 2.25, 7])


@pytest.mark.parametrize(
    "dates",
    [
        "2023-12-30|2024-01-02|2024-01-14",
        "30/12/2023|02/01/2024|14/01/2024",
        "12/30/23|1/2/24|1/14/24",
        "30.12.68|02.01.69|14.01.69",
        "30-Dec-23|2-Jan-24|14-Jan-24",
        '"Dec 30, 2023"|"January 2, 2024"|"Jan 14, 2024"',
        "20231230|20240102|20240114",
        "2023-12-30T09:00Z|2024-01-02T11:00+02:00|2024-01-14 09:00",
    ],
)
def test_dates_become_days(read, dates):
    series = read("date,N\n" + "".join(f"{date},4\n" for date in dates.split("|")))
    assert series.times.tolist() == [0, 3, 15]


LONG = "jar,day,N\nA,0,5\nB,0,4\nA,1,9\nB,1,6\nA,2,7\nB,2,8\n"
AMBIGUOUS = [
    (WIDE, "'dead rotifers'.*value=", {"value": "egg"}, [0.2, 0.3]),
    ("day,week,N\n0,1,5\n7,2,6\n", "'day', 'week'.*time=", {"time": "week"}, [5, 6]),
    (
        "date,N\n01/02/24,5\n02/01/24,6\n",
        "01 February or 02 January",
        {"date_order": "dmy"},
        [6, 5],
    ),
    ("day,N\n0,5\n1,6\n1,8\n", "Lines 3 and 4.*repeats=", {"repeats": "mean"}, [5, 7]),
    ("day,N\n0,5\n0,NA\n1,6\n1,8\n", "repeats=", {"repeats": "sum"}, [NAN, 14]),
    ("day;N\n0;950\n1;1.250\n", "'1.250'.*decimal=", {"decimal": ","}, [950, 1250]),
    ('day,N\n0,950\n1,"1,250"\n', "decimal=", {"decimal": "."}, [950, 1250]),
    ("day,N\n0,5\n1,-999.0\n", "negative.*missing=", {"missing": -999}, [5, NAN]),
    ("day,N\n0,5\n1,<0.1\n2,3\n", "Line 3 has '<0.1'", {"missing": ["<0.1"]}, [5, NAN, 3]),
    (LONG, "'A', 'B'.*group='A'", {"group": "b"}, [4, 6, 8]),
    (LONG, "several series", {"repeats": "sum"}, [9, 15, 15]),
    ("k,day,N\n1,0,5\n1,1,9\n2,0.2,4\n2,1.2,6\n", "several series", {"group": "k=2"}, [4, 6]),
    ("site,day,N\nA,0,5\nA,1,9\nB,2,4\nB,3,6\n", "several series", {"group": "all"}, [5, 9, 4, 6]),
]


@pytest.mark.parametrize(("content", "message", "options", "expected"), AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, options, expected):
    with pytest.raises(jm.DataError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, **options).values, expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no table"),
        ("year,count\n", {}, "no table"),
        (PLAIN.replace("1819", "1,819"), {}, "Line 5 has 3 cells"),
        (PLAIN.replace("2002", "20O2"), {}, "Line 3 .*'20O2'.* not a time"),
        (PLAIN.replace("12.5", "about 12"), {}, "Line 2 has 'about 12'"),
        (PLAIN.replace("30", "10³"), {}, "Line 3"),
        (PLAIN.replace("30", "1e999"), {}, "not a finite number"),
        ('day,N,note\n0,5,"wet\n1,6,\n2,7,dry"\n3,8,\n', {}, "Line 2 opens a quotation"),
        ("date,N\n13/01/24,5\n01/14/24,6\n", {}, "not a date in the form of the others"),
        ("jar,day,N\nA,0,5\n,1,9\nB,0,4\n,1,6\n", {"group": "A"}, "Line 3 has no label"),
        (PLAIN, {"value": "cnt"}, "matches none of 'year', 'count'"),
        (PLAIN, {"value": "year", "time": "year"}, "both the time and the counts"),
        (LONG, {"group": "jar"}, "Column 'jar' has 'A', 'B'"),
        (PLAIN, {"step": 0}, "positive"),
        (PLAIN, {"encoding": "klingon"}, "encoding="),
        (bytes(range(256)) * 4, {}, "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "xls"),
        (b"PK\x03\x04 broken", {}, "not a readable xlsx"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(read, content, options, message):
    with pytest.raises(jm.DataError, match=message):
        read(content, **options)


def test_sizes_past_the_limits_are_refused(read, tmp_path):
    with pytest.raises(jm.DataError, match="200,000 rows"):
        read("1\n" * (limits.MOST_ROWS + 1))
    with pytest.raises(jm.DataError, match="larger than 20 MB"):
        read(b"1" * (limits.MOST_BYTES + 1))
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("sheet.xml", bytes(101_000_000))
    with pytest.raises(jm.DataError, match="too large"):
        jm.read_series(tmp_path / "big.xlsx")


def workbook_with_rows(path, rows):
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
    page = "xl/worksheets/sheet1.xml"
    members[page] = re.sub(
        rb"<sheetData ?/>|<sheetData></sheetData>", b"<sheetData>@</sheetData>", members[page]
    ).replace(b"@", rows)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, content in members.items():
            book.writestr(name, content)
    return path


def test_a_long_workbook_is_refused_without_being_parsed(tmp_path, monkeypatch):
    rows = b"<row><c><v>7</v></c></row>" * (limits.MOST_ROWS + 1)
    path = workbook_with_rows(tmp_path / "long.xlsx", rows)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(jm.DataError, match="200,000 rows"):
        jm.read_series(path)


def test_a_row_number_past_the_end_of_a_sheet_is_refused(tmp_path):
    rows = b'<row r="1"><c><v>7</v></c></row><row r="1500000000"><c><v>8</v></c></row>'
    with pytest.raises(jm.DataError, match="too large"):
        jm.read_series(workbook_with_rows(tmp_path / "far.xlsx", rows))


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_too_many_columns_are_refused_before_the_cells_are_read(read, delimiter, monkeypatch):
    monkeypatch.delattr("jaxmaps.reading.text.split_rows")
    with pytest.raises(jm.DataError, match="1,000 columns"):
        read((delimiter.join(["12"] * 5000) + "\n") * 20)


def test_a_workbook_keeps_its_typed_numbers_and_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name in ("north", "south"):
        sheet = book.create_sheet(name)
        for row in (["Pond survey"], [], ["Date", "Count"]):
            sheet.append(row)
        for day, count in ((1, 950), (2, 1.819), (4, "#N/A")):
            sheet.append([datetime.date(2024, 2, day), count])
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(jm.DataError, match=r"'north', 'south'.*sheet="):
        jm.read_series(tmp_path / "book.xlsx")
    series = jm.read_series(tmp_path / "book.xlsx", sheet="South")
    assert series.times.tolist() == [0, 1, 3]
    np.testing.assert_array_equal(series.values, [950, 1.819, NAN])


def test_doses_with_replicates(read):
    rows = [f"{d},{r},{t},{10 * d + t + 5}\n" for d in (0, 2) for r in "AB" for t in range(3)]
    text = "dose,rep,day,N\n" + "".join(rows)
    groups = read(text, jm.read_groups, by=["dose", "rep"])
    assert list(groups) == ["0, A", "0, B", "2, A", "2, B"]
    assert groups["2, B"].values.tolist() == [25, 26, 27]
    with pytest.raises(jm.DataError, match=r"group='dose=2,rep=A'.*repeats='mean'"):
        read(text, group="dose=2")
    assert read(text, group="dose=2,rep=A").values.tolist() == [25, 26, 27]
    assert read(text, value="N", repeats="mean").notes[0].endswith("labels in 'dose', 'rep'")


def test_groups_and_pairs(read):
    groups = read(LONG, jm.read_groups, by="JAR")
    assert {k: v.values.tolist() for k, v in groups.items()} == {"A": [5, 9, 7], "B": [4, 6, 8]}
    pairs = read(WIDE, jm.read_pairs, stock="rotifers", recruits="dead")
    assert (pairs.stock.tolist(), pairs.recruits.tolist()) == ([5, 9], [1, 2])


def test_a_data_frame_is_read_like_a_file():
    frame = pd.DataFrame(
        {"N": [1.819, None, 950]}, pd.date_range("2024-01-01", periods=3, freq="7D")
    )
    series = jm.read_series(frame)
    assert (series.times.tolist(), series.step) == ([0, 7, 14], 7)
    np.testing.assert_array_equal(series.values, [1.819, NAN, 950])


@pytest.mark.parametrize(
    ("name", "options", "samples", "missing", "zeros"),
    [
        ("bay_checkerspot", {}, 27, 0, 0),
        ("redstart", {}, 30, 0, 0),
        ("parus_wytham", {}, 27, 0, 0),
        ("blasius2020_C1", {"value": "rotifers"}, 366, 7, 1),
        ("blasius2020_C2", {"value": "rotifers", "time": "day"}, 190, 2, 0),
        ("halbach1984_rotifers", {"group": "20-2"}, 55, 0, 0),
        ("pink_salmon_alaska", {"value": "return"}, 34, 2, 0),
        (
            "beninca2008_mesocosm",
            {"value": "rotifers", "time": "date", "repeats": "mean"},
            802,
            1,
            95,
        ),
    ],
)
def test_published_files(data, name, options, samples, missing, zeros):
    values = jm.read_series(data / f"{name}.csv", **options).values
    assert (len(values), np.isnan(values).sum(), np.sum(values == 0)) == (samples, missing, zeros)
