"""Times across the top, R's row names, and rows that are not samples. The counts are made-up."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmaps as jm

YEARS, COUNTS = [1991, 1992, 1993, 1995], [410, 170, 880, 230]
ROW = "410,170,880,230\n"


def r_table(header, names, delimiter=" "):
    rows = zip(names.split("|"), YEARS, COUNTS, strict=True)
    return header + "\n" + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


SAME_SERIES = {
    "across": "species,1991,1992,1993,1995\nshrew," + ROW,
    "across, no label": "1991,1992,1993,1995\n" + ROW,
    "across, empty corner": ",1991,1992,1993,1995\nshrew," + ROW,
    "on its side": "Year,1991,1992,1993,1995\nCount," + ROW,
    "backwards": "site;1995;1993;1992;1991\nfen;230;880;170;410\n",
    "R's names": '"","X1991","X1992","X1993","X1995"\n"1",' + ROW,
    "R's matrix": '"1991" "1992" "1993" "1995"\n"shrew" 410 170 880 230\n',
    "prefixed": "site,n_1991,n_1992,n_1993,n_1995\nfen," + ROW,
    "footnoted": "site,1991,1992*,1993 (est.),1995\nfen," + ROW,
    "winters": "site,1991/92,1992/93,1993/94,1995/96\nfen," + ROW,
    "more labels": "site,lat,1991,1992,1993,1995,Total\nfen,52.3,410,170,880,230,1690\n",
    "titled": "Shrews 1991-1995\n\n,Year\nsite,1991,1992,1993,1995\nfen," + ROW + "\nBy trap\n",
    "units": "site,1991,1992,1993,1995\n,(n),-,(n),(n)\nfen," + ROW,
    "write.table": r_table('"year" "N"', '"3"|"8"|"9"|"21"'),
    "write.table, sorted": r_table('"year" "N"', '"8"|"3"|"21"|"9"'),
    "write.table, words": r_table('"year" "N"', '"a b"|"c"|"d"|"e"'),
    "write.table, unquoted": r_table("year N", "3|8|9|21"),
    "write.table, tabs": r_table("year\tN", "3|8|9|21", "\t"),
    "write.table, commas": r_table('"year","N"', '"3"|"8"|"9"|"21"', ","),
    "write.table, years": '"x"\n"1991" 410\n"1992" 170\n"1993" 880\n"1995" 230\n',
    "write.csv": r_table('"","year","N"', '"3"|"8"|"9"|"21"', ","),
    "write.csv, sorted": r_table('"","year","N"', '"8"|"3"|"21"|"9"', ","),
    "write.csv2": r_table('"";"Vuosi";"N"', '"3"|"4"|"5"|"6"', ";"),
    "write.csv, twice": r_table('"X","year","N"', "3|4|5|21", ","),
    "write.csv, years": '"","N"\n"1991",410\n"1992",170\n"1993",880\n"1995",230\n',
}


@pytest.mark.parametrize("content", SAME_SERIES.values(), ids=SAME_SERIES)
def test_every_layout_gives_the_same_series(read, content):
    series = read(content)
    assert (series.times.tolist(), series.values.tolist()) == (YEARS, COUNTS)


WIDE = "species,1991,1992,1993\nshrew,5,,7\nMole (adults),2,3,NA\nTotal,7,3,7\n"


def test_rows_across_are_groups(read):
    with pytest.raises(jm.DataError, match=r"'shrew', 'Mole \(adults\)'.*group='shrew'"):
        read(WIDE)
    np.testing.assert_array_equal(read(WIDE, group="shrew").values, [5, np.nan, 7])
    np.testing.assert_array_equal(read(WIDE, value="mole").values, [2, 3, np.nan])
    groups = read(WIDE, jm.read_groups, by="species")
    assert list(groups) == ["shrew", "Mole (adults)"]
    assert groups["shrew"].notes == ("left out line 4 (a summary)",)


def test_a_table_on_its_side_is_grouped_by_its_corner(read):
    text = "Year,1991,1992,1993\nshrew,5,6,9\nmole,2,3,1\n"
    assert read(text, jm.read_groups, by="Year")["mole"].values.tolist() == [2, 3, 1]


def test_rows_across_without_labels_are_chosen_by_line(read):
    text = "1991,1992,1993\n5,6,9\n2,3,1\n"
    with pytest.raises(jm.DataError, match="several series"):
        read(text)
    assert read(text, group="line=3").values.tolist() == [2, 3, 1]


@pytest.mark.parametrize(
    ("header", "steps"),
    [
        ("day,0,2,6", [0, 1, 3]),
        ("jar,Day 0,Day 2,Day 6", [0, 1, 3]),
        ("jar,2020-01-30,2020-02-06,2020-02-20", [0, 1, 3]),
        ("jar,2019Q4,2020Q1,2020Q3", [0, 1, 3]),
        ("jar,Dec 2019,Jan 2020,Mar 2020", [0, 1, 3]),
    ],
)
def test_other_times_across(read, header, steps):
    series = read(header + "\nA,5,9,4\n")
    assert ((series.times - series.times[0]) / series.step).round().tolist() == steps
    assert series.values.tolist() == [5, 9, 4]


def test_years_by_months_make_one_series_unless_a_column_is_named(read):
    by_year = "year,Oct,Nov,Dec\n2001,5,9,4\n2002,8,3,6\n"
    by_month = "month,2001,2002\nOct,5,8\nNov,9,3\nDec,4,6\n"
    for series in map(read, (by_year, by_month)):
        assert (series.times / series.step).round().tolist() == [0, 1, 2, 12, 13, 14]
        assert series.values.tolist() == [5, 9, 4, 8, 3, 6]
    assert read(by_year, value="nov").values.tolist() == [9, 3]
    assert read("day,2001,2002,2003\n1,5,8,2\n2,9,3,1\n", value="2002").values.tolist() == [8, 3]


def test_counts_near_2000_are_no_header(read):
    text = "1991,1992,1999\n1992,2040,1880\n1993,1950,2100\n"
    assert read(text, time="column 1", value="column 2").values.tolist() == [1992, 2040, 1950]
    assert read("year,N\n1991,1992\n1992,70\n").values.tolist() == [1992, 70]


def test_counts_near_2000_may_stand_under_years(read):
    series = read("site,1990,1995,2000\nfen,1950,2010,1990\n")
    assert (series.times.tolist(), series.values.tolist()) == (
        [1990, 1995, 2000],
        [1950, 2010, 1990],
    )


def test_a_workbook_and_a_data_frame_may_be_wide(tmp_path):
    book = openpyxl.Workbook()
    for row in (["species", *YEARS], ["shrew", *COUNTS]):
        book.active.append(row)
    book.save(tmp_path / "wide.xlsx")
    frame = pd.DataFrame([COUNTS, [1, 2, 3, 4]], ["shrew", "mole"], YEARS)
    for series in (jm.read_series(tmp_path / "wide.xlsx"), jm.read_series(frame, group="shrew")):
        assert (series.times.tolist(), series.values.tolist()) == (YEARS, COUNTS)


@given(st.integers(1800, 2050), st.lists(st.integers(0, 3000), min_size=8, max_size=8))
def test_wide_and_long_agree(tmp_path_factory, first, counts):
    wide = pd.DataFrame([counts[:4], counts[4:]], pd.Index(["a", "b"], name="site"))
    wide.columns = range(first, first + 4)
    wide.to_csv(path := tmp_path_factory.getbasetemp() / "wide.csv")
    groups = jm.read_groups(path, by="site")
    assert [*groups["a"].values, *groups["b"].values] == counts
    assert groups["b"].times.tolist() == list(wide.columns)


@pytest.mark.parametrize(
    "content", ['"x"\n"1" 410\n"2" 170\n"3" 880\n"4" 230\n', "x\n1 410\n2 170\n3 880\n4 230\n"]
)
def test_a_row_name_and_a_count_are_not_one_number(read, content):
    assert read(content, value="x").values.tolist() == COUNTS


def test_row_names_are_neither_the_time_nor_the_counts(read):
    series = read('"","x","N"\n"4",10,41\n"5",20,17\n"6",30,88\n')
    assert (series.times.tolist(), series.values.tolist()) == ([10, 20, 30], [41, 17, 88])
    pairs = read('"S" "R"\n"7" 5 9\n"2" 6 4\n', jm.read_pairs, stock="S", recruits="R")
    assert (pairs.stock.tolist(), pairs.recruits.tolist()) == ([5, 6], [9, 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,N\n1991,12,5\n1992,30,2\n1993,7,1\n", "Line 2 has 3 cells"),
        ('"year","N"\n"1991",12,5\n"1992",30,2\n"1993",7,1\n', "Line 2 has 3 cells"),
        ("day,N\n1,12,5\n2,30,2\n3,7,1\n", "Line 2 has 3 cells"),
        ("site,1991,1992,199e,1994\nfen,5,6,7,8\n", "column '199e'"),
        ("site,1991,1992,1993\nfen,5,six,7\n", "Line 2, column 3 has 'six'"),
        ("site,1991,1992,1992,1993\nfen,5,6,7,8\n", "same time, '1992'"),
        ('"","day","N"\n"3",0,lots\n"4",1,9\n"7",2,4\n', "Line 2 has 'lots'"),
        ('"","year","N"\n"3",1991,\n"4",1992,\n"7",1993,\n', "no column of counts"),
        ("N\n<5\n12\n30\n", "Line 2 has '<5'"),
        ("1991,about 12\n1992,30\n1993,7\n", "Line 1 has 'about 12'"),
        ("year,N\n1991,5\n1992?,<5\n1993,7\n", "Line 3 has a count"),
        ("year,N\n1991,5\n1992,max 9\n1993,7\n", "Line 3 has 'max 9'"),
        ("state,year,N\nSD,1991,5\nSD,,9\nSD,1993,7\n", "Line 3 has a count"),
    ],
)
def test_a_doubtful_row_is_refused_with_the_cause(read, content, message):
    with pytest.raises(jm.DataError, match=message):
        read(content)


@pytest.mark.parametrize("label", ["SE", "SD", "Max", "Min", "Mean Creek", "Total", "Sum"])
def test_a_label_like_a_summary_loses_no_row(read, label):
    timed = read(
        f"site,year,N,rain\n{label},1991,5,\n{label},1992,NA,3\n{label},1993,7,\n", value="N"
    )
    np.testing.assert_array_equal(timed.values, [5, np.nan, 7])
    untimed = read(f"site,N\n{label},5\n{label},9\n{label},7\n")
    assert (untimed.values.tolist(), untimed.notes) == ([5, 9, 7], ())


def test_row_names_time_a_table_that_has_no_other_time(read):
    series = read('"","temp","N"\n"1",9,41\n"2",2,17\n"3",30,88\n"4",4,23\n', value="N")
    assert series.values.tolist() == [41, 17, 88, 23]


def test_a_column_may_be_named_by_a_year(read):
    assert read("2014,week,N\n1963,20,29\n872,21,26\n", value="N").times.tolist() == [20, 21]


def test_a_last_label_that_may_be_a_place_is_kept(read):
    text = "region,S,R\nNW,5,9\nNE,6,4\nSE,7,NA\n"
    assert len(read(text, jm.read_pairs, stock="S", recruits="R")) == 3


def test_samples_with_a_word_among_their_numbers_are_no_header(read):
    rows = [f"{day},{day + 20},{'broken' if day < 6 else 4}\n" for day in range(14)]
    assert len(read("day,N,oxygen\n" + "".join(rows), value="N")) == 14


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("year,N\n1991,5\n1992,9\nMean,7\nSE,2\n", "lines 4, 5 (a summary)"),
        ("site,year,N\nA,1991,5\nA,1992,9\nTotal,,14\n", "line 4 (a summary)"),
        ("year,month,N\n1991,Nov,5\n1991,Dec,9\n1991,Total,14\n", "line 4 (a summary)"),
        ("site,N\nA,5\nA,9\nTotal,14\n", "line 4 (a summary)"),
        ("year,N\n#1990,3\n1991,5\n# cold\n1992,9\n", "line 2 (marked as a comment)"),
        ("year,N\n1991,5\n1992,9\n1993?,lots\n", "line 4 (no time and no count)"),
    ],
)
def test_a_row_that_is_left_out_is_reported(read, content, note):
    series = read(content)
    assert (series.values.tolist(), series.notes) == ([5, 9], (f"left out {note}",))


def test_a_missing_count_stays_a_gap_in_a_group_without_times(read):
    text = "jar,N\nA,5\nA,NA\nA,7\nB,4\nB,6\nCounted by eye\n"
    groups = read(text, jm.read_groups, by="jar", time="row")
    assert list(groups) == ["A", "B"]
    np.testing.assert_array_equal(groups["A"].values, [5, np.nan, 7])
