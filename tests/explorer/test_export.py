"""Figures, tables and scripts, each held against the others and against closed forms."""

import ast
import base64
import io
import re
import runpy
from typing import NamedTuple

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import jaxmaps as jm
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.openings import setting_for
from jaxmaps.explorer.scripts import writing
from jaxmaps.explorer.scripts.terms import Given

SMALL = {"resolution": 128, "steps": 100}
LOGISTIC = {
    "equations": "x' = r x (1 - x); r = 3.2; x = 0.4; x in [0, 1]",
    "axes": [{"name": "r", "low": 2.5, "high": 3.5}],
} | SMALL
AWKWARD = "\"\"\"; raise SystemExit #\\ ''' \\N{x} $a^{$ \u202e"


class Pair(NamedTuple):
    young: float
    old: float


def ageing(state, rates, c=0.5):
    return Pair(rates[0] * state.old * jnp.exp(-c * state.old), rates[1] * state.young)


@pytest.fixture
def export(ask):
    def exported(view, what, form, setting=None, **options):
        parts = ask("export", view, setting, what=what, format=form, **options)
        return b"".join(base64.b64decode(part["bytes"]) for part in parts)

    return exported


@pytest.fixture
def table(export):
    def read(view, what, setting=None):
        content = export(view, what, "csv", setting)
        assert content.startswith(b"\xef\xbb\xbf")
        # Some versions of pandas would lose the last digit of a number.
        return pd.read_csv(io.BytesIO(content), dtype=str).apply(as_numbers)

    return read


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A script's variables. It starts in 32 bits, and what it sets is put back."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def ran(source):
        (tmp_path / "view.py").write_bytes(source)
        before = jax.config.jax_enable_x64
        jax.config.update("jax_enable_x64", False)
        try:
            with matplotlib.rc_context():
                return runpy.run_path("view.py")
        finally:
            jax.config.update("jax_enable_x64", before)

    return ran


@pytest.fixture
def warnings(monkeypatch):
    heard = []
    monkeypatch.setattr(Job, "warn", lambda job, message: heard.append(message))
    return heard


def as_numbers(column):
    try:
        return column.astype(float)
    except ValueError:
        return column


def without_figures(source):
    return source.partition(b"# The figures.")[0]


def words_in(svg):
    """Matplotlib puts each text in a comment before its outlines."""
    return [text.replace("−", "-") for text in re.findall(r"<!-- (.*?) -->", svg.decode())]


@pytest.mark.slow
def test_the_table_the_tiles_and_the_script_have_the_same_cells(ask, example, export, table, run):
    axes = [
        {"name": "a", "low": 0.3, "high": 2, "log": True},
        {"name": "b", "low": -0.5, "high": 0.5},
    ]
    view = example("henon") | {"axes": axes, "measure": "lyapunov", "steps": 100, "resolution": 256}
    cells = table(view, "plane")
    assert list(cells) == ["a", "b", "lyapunov", "status", "format_version"]
    assert set(cells.status) == {"ok", "diverged"}
    np.testing.assert_allclose(cells.a[::256], np.geomspace(0.3, 2, 513)[1::2], rtol=1e-14)
    tiles = [[ask("tile", view, tiles=2, place=[i, j])[0] for j in (0, 1)] for i in (0, 1)]
    joined = np.block([[tile["values"].reshape(128, 128) for tile in row] for row in tiles])
    np.testing.assert_array_equal(cells.lyapunov, joined.ravel())

    found, steps = run(without_figures(export(view, "script", "py"))), table(view, "point")
    np.testing.assert_array_equal(found["plane"].lyapunov, joined)
    assert steps.step.tolist() == list(range(4100))
    np.testing.assert_array_equal(steps[["x", "y"]][:200], found["first"].states)
    np.testing.assert_array_equal(steps[["x", "y"]][100:], found["last"].states)


def test_an_orbit_diagram_has_a_row_for_each_sample_and_one_for_a_failure(table):
    rows = table(LOGISTIC | {"axes": [{"name": "r", "low": 1.5, "high": 4.5}]}, "plane")
    assert list(rows) == ["r", "sample", "x", "period", "status", "format_version"]
    settled, lost = rows[rows.r < 2.5], rows[rows.r > 4.1]
    assert settled.groupby("r").size().unique().tolist() == [100]
    np.testing.assert_allclose(settled.x, 1 - 1 / settled.r, rtol=1e-13)
    assert lost.r.is_unique and lost.x.isna().all() and set(lost.status) == {"out_of_range"}


def test_an_orbit_that_fails_ends_there(table):
    steps = table(LOGISTIC | {"params": {"r": 4.5}}, "point")
    assert steps.x.tolist() == [0.4, 4.5 * 0.4 * 0.6]
    assert set(steps.status) == {"out_of_range"} and set(steps.stopped_at) == {1}


def test_a_name_is_no_formula_and_takes_no_other_column(table):
    def f(state, format_version):
        return {name: format_version * value for name, value in state.items()}

    setting = setting_for(f, {"=1+1": 1.0, "status": 2.0}, None, {"format_version": (0, 1)})
    view = {"axes": [{"name": "format_version", "low": 0, "high": 1}]} | SMALL
    assert list(table(view, "plane", setting))[:4] == [
        "format_version_",
        "sample",
        "'=1+1",
        "period",
    ]
    steps = table(view, "point", setting)
    assert list(steps)[:4] == ["step", "'=1+1", "status_", "status"]
    assert steps.status_[:3].tolist() == [2, 1, 0.5]


@pytest.mark.slow
def test_the_script_saves_the_figures_of_the_menu_and_no_text_escapes(example, export, run):
    view = example("henon") | SMALL
    view["equations"] = f"# {AWKWARD[:-1]}\n{view['equations']}# \\"
    view["marks"] = [{"label": AWKWARD[:-1], "params": {"a": 1, "b": 0}}]
    estimates = {"fitted": {"a": 0.5}, "refits": {"a": [0.4, None, 0.6]}}
    source = export(view, "script", "py", estimates=estimates)
    assert run(source.replace(b'.pdf"', b'.png"'))["model"].text == view["equations"]
    for what in ("plane", "point"):
        picture = imread(io.BytesIO(export(view, what, "png", estimates=estimates)))
        np.testing.assert_array_equal(picture, imread(f"{what}.png"))
    assert imread("plane.png").shape[1] == 7 * 300


@pytest.mark.parametrize(("a", "is_marked"), [(0.123457, False), (0.2, True)])
def test_the_chosen_point_does_not_hide_the_fit(example, export, a, is_marked):
    view = example("henon") | SMALL | {"params": {"a": a}}
    source = export(view, "script", "py", estimates={"fitted": {"a": 0.1234567}}).decode()
    assert 'label="fit"' in source and ('label="chosen point"' in source) == is_marked


@pytest.mark.parametrize(
    "value",
    [
        AWKWARD + "\r\n\0\ud800",
        {"a": (1,), AWKWARD: [None, True, -np.inf], "c": complex(-0.1, 2)},
        np.linspace(-1, 1e-5, 60).reshape(2, 30),
        np.float32([0.1, 0.2]),
    ],
)
def test_data_is_written_exactly(value):
    source, found = writing.statement(Given(value).named("found")), {"np": np}
    exec(source, found)
    np.testing.assert_equal(found["found"], value)
    assert getattr(found["found"], "dtype", None) == getattr(value, "dtype", None)
    assert max(map(len, source.split("\n"))) <= 100
    if isinstance(value, str):
        assert ast.literal_eval(writing.paragraph(value)) == value


def test_a_python_map_is_loaded_from_its_file(export, table, run, tmp_path):
    file = tmp_path / "it's mine.py"
    file.write_text("def square(z, c):\n    return z * z + c\n")
    f = runpy.run_path(str(file))["square"]
    setting = setting_for(f, 0.1j, {"c": -0.5 + 0.25j}, None, str(file), "square")
    view = {"params": {"c.real": -0.25}} | SMALL
    found = run(without_figures(export(view, "script", "py", setting)))
    assert found["first"].states[1] == pytest.approx(-0.26 + 0.25j, abs=1e-15)
    steps = table(view, "point", setting)
    np.testing.assert_array_equal(steps.iloc[:200, 1:3] @ [1, 1j], found["first"].states)


def test_a_python_map_is_imported_if_it_can_be_and_else_left_to_fill_in(export, run):
    params = {"rates": np.array([3.0, 0.5])}
    setting = setting_for(ageing, Pair(1.0, 2.0), params, None)
    source = export({"params": {"rates[1]": 0.25}}, "script", "py", setting)
    assert b"FILL IN" not in source
    assert run(without_figures(source))["first"].states.old[:2].tolist() == [2, 0.25]

    # The function alone would lose the threshold.
    setting = setting_for(jm.Model(ageing, extinct_below=0.1), Pair(1.0, 2.0), params, None)
    source = export({}, "script", "py", setting).decode()
    assert "FILL IN" in ast.get_docstring(ast.parse(source)) and "\nmodel = ...\n" in source


def test_a_pdf_embeds_truetype_and_changes_no_setting(export):
    before = matplotlib.rcParams.copy()
    pdf = export(LOGISTIC, "point", "pdf")
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    for name in ("pdf.fonttype", "font.size"):
        assert matplotlib.rcParams[name] == before[name]


@pytest.mark.parametrize("log", [False, True])
def test_the_deepest_zoom_has_true_ticks_even_if_every_cell_fails(example, export, log):
    low = 3.1234567891
    axes = [{"name": "a", "low": low, "high": low + 2e-10, "log": log}, example("henon")["axes"][1]]
    svg = export(example("henon") | SMALL | {"axes": axes, "measure": "lyapunov"}, "plane", "svg")
    words = words_in(svg)
    ticks = [float(word) for word in words[: words.index("a")]]
    assert len(set(ticks)) == len(ticks) >= 2
    np.testing.assert_allclose(ticks, low + 1e-10, rtol=0, atol=1.001e-10)
    assert "diverged" in words and svg.count(b"<image") == 1


@pytest.mark.slow
def test_boundaries_are_in_the_table_the_figure_and_the_script(export, table, run, warnings):
    other = {"axes": [{"name": "k", "low": 0, "high": 1}]}
    clicks = [{"axes": LOGISTIC["axes"], "near": {"r": r}} for r in (3.0, 3.45)]
    view = LOGISTIC | {"searches": [other, *clicks]}
    rows = table(view, "boundaries")
    assert rows.kind.tolist() == ["flip", "flip"]
    np.testing.assert_allclose(rows.r, [3, 1 + 6**0.5], rtol=1e-10)
    assert len(warnings) == 1 and "left out" in warnings[0]
    found = run(without_figures(export(view, "script", "py")))
    boundaries = [*found["portrait_1"].boundaries, *found["portrait_2"].boundaries]
    assert [one.params["r"] for one in boundaries] == rows.r.tolist()
    zoomed = view | {"axes": [{"name": "r", "low": 2.9, "high": 3.1}], "heights": [0.5, 0.8]}
    words = set(words_in(export(zoomed, "plane", "svg")))
    assert {"flip", "stable", "unstable", "0.50", "0.80"} <= words and "3.4" not in words


@pytest.mark.slow
def test_overlays_are_in_the_figure_and_the_script(export, run, warnings):
    view = LOGISTIC | {"overlays": ["basins", "cycles", "manifolds", "critical_curves"]}
    words = words_in(export(view, "point", "svg"))
    assert {"stable", "repelling", "critical point", "period 2, 100%"} <= set(words)
    assert any(word.startswith("r = 3.2; from x = 0.4") for word in words)
    found = run(without_figures(export(view, "script", "py")))
    fixed = [float(one.points[0]) for one in found["cycles"][0]]
    np.testing.assert_allclose(sorted(fixed), [0, 1 - 1 / 3.2], atol=1e-12)


def test_an_overlay_that_does_not_apply_is_left_out_with_a_warning(export, table, run, warnings):
    view = {"equations": "x' = x/2 + normal(0, 1); x = 0", "overlays": ["basins"]} | SMALL
    found = run(without_figures(export(view, "script", "py")))
    assert len(warnings) == 1 and "draws noise" in warnings[0]
    np.testing.assert_array_equal(table(view, "point").x[:200], found["first"].states)


@pytest.mark.parametrize(
    ("view", "options", "message"),
    [
        ({"equations": "x' = x/2"}, {"what": "plane", "form": "png"}, "no plane"),
        (LOGISTIC, {"what": "boundaries", "form": "csv"}, "No boundaries"),
        (LOGISTIC, {"what": "script", "form": "png"}, "no png of the script"),
        (
            LOGISTIC,
            {"what": "plane", "form": "png", "estimates": {"refits": {"r": [1] * 10001}}},
            "length <= 10000",
        ),
    ],
)
def test_what_cannot_be_exported_says_why(export, view, options, message):
    with pytest.raises(ValueError, match=message):
        export(view, **options)
