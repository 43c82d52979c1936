"""Scattered cells, and cells that follow on from one another."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxmaps as jm

HABITATS = {"a1": 1.425, "a2": 1.7, "gamma": 0.076}


def relax(x, level, rate=0.5):
    return level + rate * (x - level)


def test_a_dataframe_gives_one_cell_a_row():
    table = pd.DataFrame({"level": [1, 2, 3], "x0": [5.0, 6, 7]}, index=["pond", "lake", "=sea"])
    found = jm.sweep(relax, None, over=table, measure=["max", "lyapunov"], steps=3, transient=1)
    assert found["max"].dims == ("point",)
    joined = found.to_dataframe()
    assert joined.index.tolist() == table.index.tolist()
    np.testing.assert_allclose(joined["max"], (table.level + table.x0) / 2)
    np.testing.assert_array_equal(joined.level, table.level)
    np.testing.assert_allclose(joined.lyapunov, np.log(0.5))


def test_scattered_cells_are_those_of_a_grid_and_are_stored(tmp_path):
    over = {"a": np.linspace(1, 3, 9), "gamma": np.linspace(0, 0.07, 7)}
    options = {"measure": ["period", "mean"], "steps": 20}
    grid = jm.sweep(jm.models.scaled_consensus, None, over=over, **options).to_dataframe()
    table = grid.reset_index().sample(40, random_state=0)
    cells = {"over": table[list(over)].convert_dtypes(), "tile": 7}
    found = jm.sweep(jm.models.scaled_consensus, None, **cells, **options)
    pd.testing.assert_frame_equal(found.to_dataframe()[table.columns], table, check_names=False)
    stored = jm.sweep(jm.models.scaled_consensus, None, store=tmp_path, **cells, **options)
    xr.testing.assert_equal(stored, found)


def test_a_column_may_hold_vectors():
    table = pd.DataFrame({"level": [[1, 2], [3, 4]], "x0": [(0, 0), (0, 8)]}, index=[7, 7])
    found = jm.sweep(relax, None, over=table, measure="max", steps=1, transient=1)
    assert found["max"].values.tolist() == [[0.5, 1], [1.5, 6]]
    assert found.point.values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"over": pd.DataFrame({"level": [1, None]})}, "NaN"),
        ({"over": pd.DataFrame({"level": ["low"]})}, "real numbers"),
        ({"over": pd.DataFrame({"level": []})}, "empty"),
        ({"over": pd.DataFrame([[1, 2]], columns=["level"] * 2)}, "more than one column"),
        ({"over": pd.DataFrame([[1, 2]])}, "are names"),
        ({"over": pd.DataFrame({"level": [1], "site": [2]})}, "no parameter 'site'"),
        ({"follow": "Level"}, "Did you mean 'level'"),
        ({"follow": "x0", "over": {"level": [1], "x0": [1]}}, "Follow a parameter"),
        ({"follow": "level", "measure": "extinction_probability", "extinct_below": 0}, "follow"),
        ({"centre": [0, 0]}, "for the measure 'rotation'"),
    ],
)
def test_mistakes_get_advice(change, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        jm.sweep(relax, 0.0, **{"over": {"level": [1.0]}, "steps": 10} | change)


@pytest.mark.parametrize("order", [("level", "rate", "x0"), ("x0", "level", "rate")])
def test_each_cell_starts_where_the_one_before_it_ended(order, tmp_path):
    axes = {"level": [1.0, 4, 2, 4], "rate": [0.3, 0.6, 0.9], "x0": [0.0, 10.0]}
    options = {"over": {name: axes[name] for name in order}, "measure": "samples", "steps": 2}
    found = jm.sweep(relax, None, follow="level", transient=1, **options)
    x, rate = np.array(axes["x0"]), np.array(axes["rate"])[:, None]
    for index, level in enumerate(axes["level"]):
        first = found.samples.isel(level=index, sample=0).transpose("rate", "x0")
        np.testing.assert_allclose(first, level + rate * (x - level), rtol=1e-14)
        x = level + rate**3 * (x - level)
    stored = jm.sweep(relax, None, follow="level", transient=1, tile=1, store=tmp_path, **options)
    xr.testing.assert_equal(stored, found)
    with pytest.raises(ValueError, match="follow"):
        jm.sweep(relax, None, transient=1, store=tmp_path, **options)


def test_a_population_that_a_path_has_killed_stays_dead():
    path = pd.DataFrame({"a": [1.0, 2.1, 1.0], "gamma": 0.125})
    options = {"measure": "fate", "steps": 500}
    line = jm.sweep(jm.models.scaled_consensus, None, over=path, follow="point", **options)
    assert line.fate.values.tolist() == [jm.Fate.FIXED, jm.Fate.EXTINCT, jm.Fate.EXTINCT]


def test_an_orbit_leaves_a_point_that_has_turned_unstable_and_stays_on_a_neutral_one():
    options = {"measure": jm.Measure("end", lambda x: x, "last"), "steps": 3000, "follow": "a"}
    over = {"a": [0.5, 0.9, 1.5, 2.0], "x0": [-0.3, 0.0, 0.3]}
    pitchfork = jm.sweep(lambda x, a: a * x / jnp.sqrt(1 + x**2), None, over=over, **options)
    expected = np.outer(np.sqrt([0, 0, 1.25, 3]), [-1, 0, 1])
    np.testing.assert_allclose(pitchfork.end, expected, atol=1e-12)
    play = jm.sweep(lambda x, a: jnp.clip(x, a - 1, a + 1), 0.25, over={"a": [0, 3, 2]}, **options)
    assert play.end.values.tolist() == [0.25, 2, 2]
    over, options = {"r": [1.5, 1.9, 2.2, 2.6]}, {"measure": "period", "steps": 2000, "follow": "r"}
    ricker = jm.sweep(jm.models.ricker, 0.3, {"K": 1}, over=over, **options)
    assert ricker.period.values.tolist() == [1, 1, 2, 4]
