import io
import re
import tempfile

import numpy as np
import openpyxl
import pytest

RICKER = {"equations": "N' = N exp(r (1 - N/K)); r = 1; K = 100; N = 50"}


def upload(content, name="pond.csv"):
    return {"name": name, "content": content.encode() if isinstance(content, str) else content}


def workbook():
    book = openpyxl.Workbook()
    for sheet, counts in ((book.active, (1, 2, 4)), (book.create_sheet("late"), (7, 9, 8))):
        for row in [("year", "n"), *zip(range(2001, 2004), counts, strict=True)]:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "label", "times", "values"),
    [
        ("jar,day,n\nA,0,1\nA,1,2\nA,2,4\nB,0,7\nB,1,9\nB,2,8\n", "B", [0, 1, 2], [7, 9, 8]),
        ("date,n\n01/02/2024,7\n01/03/2024,9\n01/04/2024,8\n", "month, day", [0, 1, 2], [7, 9, 8]),
        (
            "day\tn\n1\t1,234\n2\t2,500\n3\t1,100\n",
            "1.234 is under two",
            [1, 2, 3],
            [1234, 2500, 1100],
        ),
        ("day,n\n1,7\n2,4\n2,5\n3,8\n", "add them up", [1, 2, 3], [7, 9, 8]),
        ("day,n\n1,7\n2,-999\n3,8\n", "'-999' marks", [1, 2, 3], [7, np.nan, 8]),
        ("day,n\n1,7\n2,-9\n3,8\n", "the values can be negative", [1, 2, 3], [7, -9, 8]),
        ("day,hour,n\n1,24,7\n2,48,9\n3,72,8\n", "each row", None, [7, 9, 8]),
        (workbook(), "late", [2001, 2002, 2003], [7, 9, 8]),
    ],
    ids=["group", "dates", "decimal", "repeats", "missing", "signed", "time", "sheet"],
)
def test_an_ambiguity_is_settled_from_its_list(ask, content, label, times, values):
    (first,) = ask("table", RICKER, file=upload(content))
    assert "series" not in first
    assert not re.search(r"\w=|_", first["problem"])
    (choice,) = [one for one in first["question"]["choices"] if one["label"].startswith(label)]
    (second,) = ask("table", RICKER, file=upload(content), reading=choice["reading"])
    assert times is None or second["series"]["times"].tolist() == times
    np.testing.assert_array_equal(second["series"]["values"], [values])


def test_the_counts_are_asked_for_unless_the_other_column_is_a_covariate(ask, example):
    file = upload("year,Catch (t),index\n2001,50,3\n2002,70,2\n2003,60,4\n")
    (table,) = ask("table", RICKER, file=file)
    assert table["likely"] == ["Catch (t)", "index"]
    (table,) = ask("table", example("schaefer"), file=file)
    assert (table["columns"], table["covariates"]) == (["index"], {"catch": "Catch (t)"})
    assert "may be an index" in table["series"]["notes"][0]


def test_components_take_the_columns_of_their_names(ask, example):
    file = upload("week,A,L,eggs\n0,5,70,1\n2,6,20,9\n4,8,35,4\n")
    (table,) = ask("table", example("flour_beetles"), file=file)
    assert table["columns"] == ["L", None, "A"]
    np.testing.assert_array_equal(table["series"]["values"], [[70, 20, 35], [5, 6, 8]])


@pytest.mark.parametrize(
    "content",
    [b"", b"Dear all,\nno counts yet.\n", bytes(range(256)), b"PK\x03\x04", b"1\n" * 10_000_001],
    ids=["empty", "prose", "binary", "broken workbook", "too large"],
)
def test_a_file_that_is_no_table_is_refused_by_its_own_name(ask, content):
    with pytest.raises(ValueError, match=r"^notes\.csv") as caught:
        ask("table", RICKER, file=upload(content, "notes.csv"))
    assert tempfile.gettempdir() not in str(caught.value)


@pytest.mark.parametrize(
    ("equations", "unit"),
    [
        (RICKER["equations"], "own"),
        ("N' = N exp(-a + b/N - c/N²); a = 1; b = 2; c = 0; N = 1", "own"),
        ("N' = N exp(-a + 1/N - γ/N²); a = 1; γ = 0; N = 1", "one"),
        ("x' = r x; r = 2; x = 1", "own"),
    ],
)
def test_a_unit_is_offered_where_no_parameter_can_stand_for_one(ask, equations, unit):
    (table,) = ask("table", {"equations": equations}, file=upload("n\n7\n9\n8\n"))
    assert table["usual"]["unit"] == unit


def test_only_a_listed_encoding_can_be_named(ask):
    file = upload("день,n\n1,7\n2,9\n3,8\n".encode("cp1251"))
    (table,) = ask("table", RICKER, file=file, reading={"encoding": "cp1251", "time": "день"})
    assert table["series"]["time_name"] == "день"
    with pytest.raises(ValueError, match="encoding must be one of"):
        ask("table", RICKER, file=file, reading={"encoding": "punycode"})
