"""On generated files the reader returns the right series or its own error, and nothing else."""

import contextlib
import csv
import datetime
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmaps as jm

COUNTS = st.one_of(
    st.none(), st.integers(0, 3_000_000_000).map(lambda n: n / 1000), st.integers(0, 9999)
)
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y"]
PREAMBLES = ["", "# a, b; c\n", "Étang survey 2024\n\n", "Counted by: A, B\n# 1;2\n"]
NOTES = ["", "wet", "jar 2; cold", "a, b", 'the "big" pond']


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("generated") / "counts.csv"


@st.composite
def files(draw):
    """Bytes, the options that leave no ambiguity, and the true times and values."""

    def choice(*options):
        return draw(st.sampled_from(options))

    values = [draw(st.integers(1, 99)), *draw(st.lists(COUNTS, min_size=3, max_size=12))]
    days = np.cumsum([0, *(draw(st.integers(1, 40)) for _ in values[1:])]).tolist()
    delimiter, decimal = choice(",", ";", "\t"), choice(".", ",")
    # Only between semicolons can 1.000 be a thousand without anything else to show it.
    grouping = choice("", ",") if decimal == "." or delimiter == ";" else ""
    form, missing = choice(None, *DATE_FORMS), choice("", "NA", "n/a", "NaN", "-", "#N/A")
    first = draw(st.dates(datetime.date(1950, 1, 1), datetime.date(2040, 1, 1)))

    def row(day, value):
        time = str(day) if form is None else f"{first + datetime.timedelta(day):{form}}"
        count = missing if value is None else f"{value:{grouping}}"
        swapped = count.translate(str.maketrans(".,", ",.")) if decimal == "," else count
        return [time, swapped, choice(*NOTES)]

    header = [choice("day", "Time (d)", " DATE"), choice("Count", "count [1/ml]"), "note"]
    rows = [header, *draw(st.permutations(list(map(row, days, values))))]
    order = draw(st.permutations(range(3)))
    text = io.StringIO()
    quoting = choice(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([cells[i] for i in order] for cells in rows)
    whole = choice(*PREAMBLES) + text.getvalue() + choice("", "\n\n")
    whole = whole.replace("\n", choice("\n", "\r\n", "\r"))
    content = whole.encode(choice("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    options = {"decimal": decimal, "date_order": "mdy" if form == "%m/%d/%y" else "dmy"}
    return content, options, days, np.array(values, float)


@settings(max_examples=150)
@given(files())
def test_a_sound_file_gives_the_right_series(path, file):
    content, options, days, values = file
    path.write_bytes(content)
    found = [jm.read_series(path, value="count", **options)]
    with contextlib.suppress(jm.DataError):
        found.append(jm.read_series(path))
    for series in found:
        assert series.times.tolist() == days
        np.testing.assert_array_equal(series.values, values)


@settings(max_examples=150)
@given(files(), st.integers(0, 400), st.integers(0, 30), st.binary(max_size=6))
def test_a_damaged_file_gives_a_valid_series_or_the_readers_error(path, file, place, lost, noise):
    content = file[0]
    place %= len(content)
    path.write_bytes(content[:place] + noise + content[place + lost :])
    with contextlib.suppress(jm.DataError):
        assert_valid(jm.read_series(path))


@settings(max_examples=150)
@given(st.text('0123456789,,;.\n\n\t "#-/:eNAday', max_size=60))
def test_any_text_gives_a_valid_series_or_the_readers_error(path, text):
    path.write_text(text)
    with contextlib.suppress(jm.DataError):
        assert_valid(jm.read_series(path))


def assert_valid(series):
    assert np.all(np.diff(series.times) > 0)
    assert not np.any(series.values < 0)
    assert np.isfinite(series.values).any()
