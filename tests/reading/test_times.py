"""Which column is the time, and the ways of writing one. All the counts are made-up."""

import calendar
import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmaps as jm

COUNTS = [41, 17, 88, 23, 64]


def table(header, times):
    rows = zip(times.split("|"), COUNTS, strict=False)
    return f"{header},N\n" + "".join(f"{time},{count}\n" for time, count in rows)


@pytest.mark.parametrize("header", ["Winter", "year"])
@pytest.mark.parametrize(
    "winters",
    [
        "1998/99|1999/00|2000/01|2003/04",
        "1998-99|1999-00|2000-01|2003-04",
        "1998-1999|1999-2000|2000-2001|2003-2004",
        "1998–99|1999–2000|2000–01|2003–04",
        "1998 / 1999|1999 / 2000|2000 / 2001|2003 / 2004",
        "1998/9|1999/00|2000/1|2003/4",
        "98/99|99/00|00/01|03/04",
        "98-99|99-00|00-01|03-04",
        "1998 to 1999|1999 to 2000|2000 to 2001|2003 to 2004",
        "1998_99|1999_00|2000_01|2003_04",
        "Winter 1998/99|Winter 1999/00|Winter 2000/01|Winter 2003/04",
    ],
)
def test_a_season_is_timed_by_its_first_year(read, header, winters):
    series = read(table(header, winters))
    assert (series.times.tolist(), series.step) == ([1998, 1999, 2000, 2003], 1)
    assert series.values.tolist() == COUNTS[:4]


def test_what_may_be_seasons_or_months_is_settled_by_the_header_or_asked(read):
    cells = "2008-09|2009-10|2010-11"
    assert read(table("winter", cells)).times.tolist() == [2008, 2009, 2010]
    assert read(table("month", cells)).times.tolist() == [0, 395, 791]
    with pytest.raises(jm.DataError, match=r"2008 to 2009 or a month.*date_order='seasons'"):
        read(table("date", cells))
    assert read(table("date", cells), date_order="seasons").step == 1
    assert read(table("date", cells), date_order="months").times.tolist() == [0, 395, 791]


def test_one_group_shows_that_the_others_hold_seasons(read):
    text = table("site,when", "A,2009/10|A,2010/11|B,2011/12|B,2012/13")
    assert read(text, jm.read_groups, by="site")["A"].times.tolist() == [2009, 2010]


@pytest.mark.parametrize(
    ("header", "quarters"),
    [
        ("when", "2019Q3|2019Q4|2020Q1|2020Q3"),
        ("quarter", "2019-Q3|2019-Q4|2020-Q1|2020-Q3"),
        ("period", "Q3 2019|Q4 2019|Q1 2020|Q3 2020"),
        ("date", "2019 q3|2019 q4|2020 q1|2020 q3"),
        ("date", "Q3-19|Q4-19|Q1-20|Q3-20"),
        ("date", "3Q2019|4Q2019|1Q2020|3Q2020"),
        ("quarter", "2019.3|2019.4|2020.1|2020.3"),
        ("quarter", "2019-3|2019-4|2020-1|2020-3"),
        ("year,quarter", "2019,3|2019,4|2020,1|2020,3"),
        ("Qtr,Year", "Q3,2019|Q4,2019|Q1,2020|Q3,2020"),
        ("year,Q", "2019,III|2019,IV|2020,I|2020,III"),
    ],
)
def test_quarters_become_years(read, header, quarters):
    series = read(table(header, quarters))
    assert (series.times.tolist(), series.step) == ([2019.5, 2019.75, 2020, 2020.5], 0.25)


@pytest.mark.parametrize(
    ("header", "months"),
    [
        ("date", "2011-10|2011-12|2012-01|2012-02|2012-03"),
        ("year", "2011/10|2011/12|2012/1|2012/2|2012/3"),
        ("date", "10/2011|12/2011|1/2012|2/2012|3/2012"),
        ("date", "10.2011|12.2011|01.2012|02.2012|03.2012"),
        ("time", "2011.1|2011.12|2012.01|2012.02|2012.03"),
        ("period", "2011M10|2011M12|2012M01|2012M02|2012M03"),
        ("month", "201110|201112|201201|201202|201203"),
        ("date", "Oct 2011|Dec 2011|Jan 2012|Feb 2012|March 2012"),
        ("date", "Oct-11|Dec-11|Jan-12|Feb-12|Mar-12"),
        ("date", "2011-10-01|2011-12-01|2012-01-01|2012-02-01|2012-03-01"),
        ("date", "31/10/2011|31/12/2011|31/01/2012|29/02/2012|31/03/2012"),
        ("year,month", "2011,10|2011,12|2012,1|2012,2|2012,3"),
        ("Month,Year", "October,2011|DEC,2011|jan.,2012|Feb,2012|March,2012"),
        ("yy,mm", "11,10|11,12|12,01|12,02|12,03"),
        ("obs_year,obs_month", "2011,10|2011,12|2012,1|2012,2|2012,3"),
        ("BroodYear,BroodMonth", "2011,10|2011,12|2012,1|2012,2|2012,3"),
        ("year,month,day", "2011,10,15|2011,12,15|2012,1,15|2012,2,15|2012,3,15"),
    ],
)
def test_months_are_calendar_days_and_one_step_apart(read, header, months):
    series = read(table(header, months))
    assert series.times.tolist() in ([0, 61, 92, 123, 152], [0, 61, 92, 121, 152])
    assert (series.times / series.step).round().tolist() == [0, 2, 3, 4, 5]
    assert series.values.tolist() == COUNTS


@pytest.mark.parametrize(
    ("header", "dates", "days"),
    [
        ("year,month,day", "2019,12,30|2020,1,2|2020,3,1", [0, 3, 62]),
        ("Day,Month,Year", "30,Dec,2019|2,Jan,2020|1,Mar,2020", [0, 3, 62]),
        ("Y,M,D", "2019,12,30|2020,1,2|2020,3,1", [0, 3, 62]),
        ("Jahr,Monat,Tag", "2019,12,30|2020,1,2|2020,3,1", [0, 3, 62]),
        ("year,month,day,doy", "2019,12,30,364|2020,1,2,2|2020,3,1,61", [0, 3, 62]),
        ("year,month,day,hour", "2019,12,30,0|2019,12,30,12|2020,1,1,6", [0, 0.5, 2.25]),
        ("year,DOY", "2019,364|2020,2|2020,61", [0, 3, 62]),
        ("year,day of year", "2019,364|2020,2|2020,61", [0, 3, 62]),
        ("Year,JulianDay", "2019,364|2020,2|2020,61", [0, 3, 62]),
        ("year,day", "2019,364|2020,2|2020,61", [0, 3, 62]),
        ("year,week", "2019,51|2019,52|2020,1", [0, 7, 14]),
        ("year,week", "2019,W51|2019,W52|2020,W01", [0, 7, 14]),
        ("year,week", "2020,52|2020,53|2021,1", [0, 7, 14]),
        ("year,week", "2018,52|2018,53|2019,1|2019,2", [0, 7, 8, 15]),
        ("week", "2020-W52|2020-W53|2021-W02", [0, 7, 21]),
        ("week", "2019-51|2019-52|2020-01", [0, 7, 14]),
        ("time", "Day 0|Day 3|day 62", [0, 3, 62]),
        ("time", "0 h|3 h|62 h", [0, 3, 62]),
    ],
)
def test_dates_in_parts_and_labelled_times(read, header, dates, days):
    series = read(table(header, dates))
    assert (series.times.tolist(), series.values.tolist()) == (days, COUNTS[: len(days)])


@pytest.mark.parametrize("times", ["2001.04|2002.08|2003.02", "1.2000|2.2000|3.2000"])
def test_decimal_times_are_not_taken_for_months(read, times):
    assert read(table("time", times)).times.tolist() == list(map(float, times.split("|")))


def test_remarks_with_numbers_are_no_times(read):
    assert read(table("Notes", "trap 2 lost|3 escaped|")).times.tolist() == [1, 2, 3]


def test_years_of_52_weeks_have_no_gap_and_say_so(read):
    series = read(table("year,week", "2020,51|2020,52|2021,1"))
    assert series.times.tolist() == [0, 7, 14]
    assert "52 weeks" in series.notes[0]


def test_groups_share_one_unit_of_time(read):
    text = table("site,year,doy", "A,2001,120|A,2002,130|B,2001,120|B,2001,140")
    with pytest.raises(jm.DataError, match=r"timed in different ways.*time="):
        read(text, jm.read_groups, by="site", value="N")
    assert read(text, jm.read_groups, by="site", time="year+doy")["A"].times.tolist() == [0, 375]


def test_the_columns_of_a_date_can_be_named(read):
    text = table("a,b", "2011,11|2011,12|2012,1")
    for time in ("a+b", "a,b", ["a", "b"]):
        assert read(text, time=time).times.tolist() == [0, 30, 61]
    yearly = read(text.replace("a,b", "year,month"), time="year", value="N", repeats="mean")
    assert yearly.values.tolist() == [29, 88]


ASKED = [
    ("id,when", "1,40|2,12|3,3", "when", [3, 12, 40]),
    ("id,x", "1,40|2,12|3,3", "x", [3, 12, 40]),
    ("no,x", "1,4|2,2|3,6|4,8", "x", [2, 4, 6, 8]),
    ("id,DOY", "1,140|2,112|3,190", "DOY", [112, 140, 190]),
    ("visit", "wk 9|wk 4|wk 2", "visit", [2, 4, 9]),
    ("id,x", "1,Spring 2004|2,Spring 2001|3,Spring 2002", "x", [2001, 2002, 2004]),
    ("step,x", "1,2004|2,2001|3,2002|4,2003", "x", [2001, 2002, 2003, 2004]),
    ("year,day", "2001,1|2001,2|2002,1", "year+day", [0, 1, 365]),
    ("date,year,month", "2001-03-09,2001,3|2001-04-02,2001,4", "date", [0, 24]),
]


@pytest.mark.parametrize(("header", "cells", "time", "expected"), ASKED)
def test_a_column_that_could_be_the_time_is_asked_about(read, header, cells, time, expected):
    with pytest.raises(jm.DataError, match="time=") as error:
        read(table(header, cells), value="N")
    assert repr(time) in error.value.problem
    assert read(table(header, cells), value="N", time=time).times.tolist() == expected


@pytest.mark.parametrize(
    "cells",
    [
        "2001-2005|2006-2010|2011-2015",
        "May|June|July",
        "Spring 2001|Autumn 2001|Spring 2002",
        "I|II|III",
    ],
)
def test_times_that_cannot_be_read_are_not_passed_over(read, cells):
    with pytest.raises(jm.DataError, match=r"'x'.*'row'"):
        read(table("x", cells))
    assert read(table("x", cells), time="row").values.tolist() == COUNTS[:3]


@pytest.mark.parametrize("name", ["SampleYear", "year_of_count", "Vuosi", ""])
def test_years_are_preferred_to_row_numbers(read, name):
    series = read(table(f"id,{name}", "1,2007|2,2003|3,2002|4,2001"), value="N")
    assert (series.times.tolist(), series.values[0]) == ([2001, 2002, 2003, 2007], 23)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("year,eggs per day", "2001,3|2002,5|2003,9"),
        ("year,winter,mm", "2001,3,4|2002,5,2|2003,9,11"),
        ("year,doy", "2001,130|2002,151|2003,119"),
        ("year,quadrat", "2001,Q1|2002,Q1|2003,Q1"),
    ],
)
def test_other_columns_do_not_disturb_a_column_of_years(read, header, cells):
    assert read(table(header, cells), value="N").times.tolist() == [2001, 2002, 2003]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("winter", "2012/13|2013/15|2014/15", "Line 3 has '2013/15'.*not a season"),
        ("winter", "2001/02|2002/04|2003/04", "Line 3 has '2002/04'.*not a season"),
        ("date", "2012Q3|2012Q4|2012Q5", "Line 4 .*'2012Q5'"),
        ("date", "Mar-05|Mar-12|Apr-02", "a year or a day.*date_order='months'"),
        ("year,month,day", "2019,2,27|2019,2,28|2019,2,29", "Line 4 .*not a date"),
        ("year,month", "2019,11|2019,12|2019,13", "Line 4 .*'13'"),
        ("year,month", "2019,10|,11|2019,12", "Line 3 has a count"),
        ("year,doy", "2019,364|2019,365|2019,366", "Line 4 .*not a date"),
        ("year,month", "2019,10|2019,10|2019,11", "Lines 2 and 3 .*repeats="),
        ("time", "12 h|18 h|2 d", "Line 4 .*'2 d'"),
    ],
)
def test_a_faulty_time_is_refused_with_its_line(read, header, cells, message):
    with pytest.raises(jm.DataError, match=message):
        read(table(header, cells))


@pytest.mark.parametrize(
    ("index", "steps"),
    [
        (pd.period_range("2011-11", periods=5, freq="M"), [30, 31, 31, 29]),
        (pd.period_range("2011Q3", periods=5, freq="Q"), [0.25] * 4),
        (pd.date_range("2011-10-01", periods=5, freq="QS"), [92, 91, 91, 92]),
        (pd.Index(range(1990, 1995)), [1] * 4),
    ],
)
def test_an_index_of_times_needs_no_name(index, steps):
    series = jm.read_series(pd.DataFrame({"N": COUNTS}, index)[::-1])
    assert (np.diff(series.times).tolist(), series.values.tolist()) == (steps, COUNTS)


@given(st.integers(12 * 1900, 12 * 2030), st.sampled_from([1, 2, 3, 6]), st.data())
def test_regular_months_are_one_step_apart_in_any_form_and_order(first, every, data):
    months = [divmod(first + every * i, 12) for i in range(14)]
    ends = [datetime.date(y, m + 1, calendar.monthrange(y, m + 1)[1]) for y, m in months]
    forms = [{"date": form} for form in ("%Y-%m", "%b %Y", "%Y-%m-%d", "%Y%m")]
    form = data.draw(st.sampled_from([*forms, {"year": "%Y", "month": "%B"}]))
    frame = pd.DataFrame({name: [f"{end:{f}}" for end in ends] for name, f in form.items()})
    frame["N"] = np.arange(14) ** 2
    series = jm.read_series(frame.iloc[data.draw(st.permutations(range(14)))])
    assert (np.diff(series.times) / series.step).round().tolist() == [1] * 13
    assert series.values.tolist() == frame["N"].tolist()


@given(st.integers(1850, 2030), st.sampled_from("/-–"), st.sampled_from([2, 4]))
def test_any_run_of_winters_is_read(first, mark, digits):
    years = list(range(first, first + 5))
    winters = [f"{year}{mark}{str(year + 1)[-digits:]}" for year in years]
    assert jm.read_series(pd.DataFrame({"winter": winters, "N": COUNTS})).times.tolist() == years


def test_each_group_may_have_its_own_column_of_counts():
    table = pd.DataFrame({"jar": list("AAABBB"), "day": [0, 1, 2] * 2})
    table["adults"], table["eggs"] = [5, 9, 7, None, None, None], [None, None, None, 4, 6, 5]
    groups = jm.read_groups(table, by="jar")
    assert [one.values.tolist() for one in groups.values()] == [[5, 9, 7], [4, 6, 5]]
