import math
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmaps as jm
from jaxmaps.sweeps import running

CONSENSUS = jm.models.scaled_consensus
PLANE = {"a": np.linspace(1, 6, 37), "gamma": np.linspace(-0.05, 0.07, 29)}
EVERYTHING = ["lyapunov", "period", "fate", "extinction_time", "min", "mean", "max", "samples"]


def logistic(x, r):
    return r * x * (1 - x)


def henon(state, a, b):
    x, y = state
    return 1 - a * x**2 + y, b * x


def consensus_plane(**options):
    return jm.sweep(
        CONSENSUS, None, over=PLANE, measure=EVERYTHING, steps=1500, transient=700, **options
    )


@pytest.fixture(scope="module")
def plane():
    return consensus_plane()


def test_measures_match_closed_forms_in_float64():
    r = np.array([1.5, 2.7, 3.2, 3.4])
    measure = ["lyapunov", "period", "min", "mean", "max", "samples"]
    line = jm.sweep(logistic, 0.3, over={"r": r}, measure=measure, steps=1000, transient=1000)
    two = r > 3
    centre = np.where(two, (r + 1) / (2 * r), 1 - 1 / r)
    half = np.sqrt(two * (r - 3) * (r + 1)) / (2 * r)
    exponent = np.where(two, np.log(np.abs(4 + 2 * r - r**2)) / 2, np.log(np.abs(2 - r)))
    expected = {"lyapunov": exponent, "min": centre - half, "mean": centre, "max": centre + half}
    for name, values in expected.items():
        np.testing.assert_allclose(line[name], values, rtol=1e-12)
    np.testing.assert_allclose(line.samples.max("sample"), centre + half, rtol=1e-13)
    assert line.period.values.tolist() == [1, 1, 2, 2]
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
def test_dimensions_follow_over(plane):
    assert plane.lyapunov.dims == ("a", "gamma")
    assert plane.samples.dims == ("a", "gamma", "sample")
    assert list(plane.data_vars) == [*EVERYTHING, "status"]
    assert plane.attrs["format_version"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("tile", [7, 100, 10**6])
def test_tiles_change_nothing(plane, tile):
    xr.testing.assert_identical(consensus_plane(tile=tile), plane)


@pytest.mark.slow
def test_retiring_changes_no_answer(plane):
    patient = consensus_plane(retire=False)
    assert (plane.period > 0).any()
    assert (plane.status == jm.Status.EXTINCT).any()
    xr.testing.assert_allclose(plane, patient, rtol=1e-10, atol=1e-10)


def test_new_values_and_lengths_do_not_compile_again(plane, compilations):
    other = {"a": np.linspace(2, 3, 41), "gamma": np.linspace(0, 0.03, 31)}
    with compilations() as seen:
        jm.sweep(CONSENSUS, None, over=other, measure=EVERYTHING, steps=300, transient=10)
    assert seen == []


@settings(max_examples=10)
@given(
    a=st.lists(st.floats(0.1, 1.7), min_size=3, max_size=3),
    b=st.floats(-0.3, 0.3).filter(lambda b: abs(b) > 0.01),
    x=st.floats(-0.5, 0.5),
)
def test_a_sweep_equals_a_loop_over_the_kernels(a, b, x):
    length = {"steps": 14, "transient": 5}
    measure = ["spectrum", "lyapunov", "samples", "mean"]
    line = jm.sweep(henon, [x, 0.1], {"b": b}, over={"a": a}, measure=measure, **length)
    with jax.enable_x64(True):
        for i, value in enumerate(a):
            kernel = jm.lyapunov(henon, [x, 0.1], {"a": value, "b": b}, **length)
            assert line.status[i] == kernel.status
            # On the way to infinity the Jacobian is singular to rounding, so only one is defined.
            defined = slice(1 if kernel.exponents[0] > 1 else 2)
            np.testing.assert_allclose(
                line.spectrum[i, defined], kernel.exponents[defined], atol=1e-8
            )
            if kernel.status == jm.Status.OK:
                states = jm.orbit(henon, [x, 0.1], {"a": value, "b": b}, **length).states
                np.testing.assert_allclose(line.samples[i], states, rtol=1e-8, atol=1e-9)
                np.testing.assert_allclose(line["mean"][i], states.mean(0), rtol=1e-8, atol=1e-9)


def test_escaped_cells_are_flagged_and_the_others_untouched():
    a = np.linspace(1.3, 1.6, 31)
    line = jm.sweep(henon, [0, 0], {"b": 0.3}, over={"a": a}, measure="spectrum", steps=20_000)
    escaped = (line.status == jm.Status.DIVERGED).values
    assert escaped.tolist() == (a > 1.427).tolist()
    assert np.isnan(line.spectrum[escaped]).all()
    np.testing.assert_allclose(line.spectrum[~escaped].sum("exponent"), math.log(0.3), rtol=1e-10)


def test_exponents_beyond_the_fast_path_are_still_exact():
    rates = np.array([0.9, 1e-30, 1e40, 1e-13, 0.0])
    line = jm.sweep(lambda x, r: r * x, 0.0, over={"r": rates}, steps=1000)
    np.testing.assert_allclose(line.lyapunov, [*np.log(rates[:-1]), -np.inf], rtol=1e-12)
    assert (line.status == jm.Status.OK).all()


def test_many_dimensions():
    def chain(x, r):
        return r * jnp.linspace(0.1, 1, 12) * x + 0.01 * jnp.pad(x[1:], (0, 1))

    options = {"measure": "spectrum", "steps": 50, "transient": 400}
    line = jm.sweep(chain, np.ones(12), over={"r": [0.5, 0.9]}, **options)
    expected = np.log(np.outer([0.5, 0.9], np.linspace(1, 0.1, 12)))
    np.testing.assert_allclose(line.spectrum, expected, rtol=1e-10)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("steps", [1, 1000, 13_000, 17_000, 100_000])
def test_a_slow_alternating_approach_is_never_a_two_cycle(steps, dtype):
    r = 3 - np.geomspace(1e-5, 0.1, 200)
    options = {"measure": "period", "steps": steps, "transient": 200, "dtype": dtype}
    assert jm.sweep(logistic, 0.3, over={"r": [2.999, *r]}, **options).period.max() <= 1


def test_period_of_the_origin_and_of_a_cycle_with_deep_dips():
    line = jm.sweep(logistic, 0.3, over={"r": [0.5, 3.835, 3.9]}, measure="period", steps=500)
    assert line.period.values.tolist() == [1, 3, 0]
    over = {"r": np.linspace(5, 7, 50)}
    dips = jm.sweep(jm.models.ricker, 0.5, {"K": 1}, over=over, measure="period", steps=500)
    assert not dips.period.isin([1, 2]).any()


def test_chaos_with_huge_bursts_has_no_period(plane):
    assert plane["max"].max() > 1e100
    # Rounding decides whether a chaotic transient ends within the run, on a cycle that attracts.
    for i, j in np.argwhere(((plane.lyapunov > 0.05) & (plane.period > 0)).values):
        cell = plane.isel(a=i, gamma=j)
        period, x, gamma = int(cell.period), cell.samples.values, float(cell.gamma)
        assert x[-1] == pytest.approx(x[-1 - period], rel=1e-7)
        x = x[-period:]
        assert abs(np.prod(1 - 1 / x + 2 * gamma / x**2)) < 1


def test_fates():
    def delayed(state, r):
        return r * state[0] * (1 - state[1]), state[0]

    r = [1.8, 1.9999, 2.1, 2.18, 2.27, 2.5]
    options = {"measure": "fate", "steps": 4000, "transient": 1000}
    fates = jm.sweep(delayed, [0.4, 0.4], over={"r": r}, **options).fate.values
    expected = ["FIXED", "UNSETTLED", "QUASI_PERIODIC", "PERIODIC", "CHAOTIC", "DIVERGED"]
    assert [jm.Fate(code).name for code in fates] == expected
    growing = jm.sweep(lambda x, r: r * x, 1.0, over={"r": [1.01, 1.00001]}, **options)
    assert (growing.fate == jm.Fate.UNSETTLED).all()


def test_a_circle_map_is_quasi_periodic_but_a_drift_and_a_unimodal_map_never_are(plane):
    def circle(x, turn, wrap):
        return (x + turn - 0.05 * jnp.sin(2 * jnp.pi * x)) % wrap

    over = {"wrap": [1, 1e9], "turn": [0.5, (math.sqrt(5) - 1) / 2]}
    with pytest.warns(RuntimeWarning, match="modulo"):
        fates = jm.sweep(circle, 0.1, over=over, measure="fate", steps=2000, transient=2000).fate
    expected = ["PERIODIC", "QUASI_PERIODIC", "UNSETTLED", "UNSETTLED"]
    assert [jm.Fate(code).name for code in fates.values.ravel()] == expected
    assert not (plane.fate == jm.Fate.QUASI_PERIODIC).any()


def test_extinction_time_counts_from_the_start():
    over = {"x0": [0.0, 2.5, 300.5, 900.0]}
    options = {"measure": "extinction_time", "steps": 400, "transient": 5, "extinct_below": 0}
    line = jm.sweep(lambda x: x - 1, None, over=over, **options)
    np.testing.assert_array_equal(line.extinction_time, [0, 3, 301, np.nan])


def test_starts_by_function_component_and_whole_state():
    def first(x0, over):
        params = {"a": 1.0, "b": 0.25}
        return jm.sweep(henon, x0, params, over=over, measure="min", steps=1)["min"].values.tolist()

    assert first(lambda p: (p["a"], p["b"]), {"a": [2, 3]}) == [[2, 0.25], [3, 0.25]]
    assert first([7, 8], {"x0_1": [1, 2]}) == [[7, 1], [7, 2]]
    assert first(None, {"x0_1": [1], "x0_0": [3, 4]}) == [[[3, 1], [4, 1]]]
    assert first(None, {"x0": [[1, 2], [3, 4]]}) == [[1, 2], [3, 4]]


def test_a_start_function_sees_the_defaults_of_the_map():
    options = {"over": {"r": [1, 2]}, "measure": "min", "steps": 1}
    line = jm.sweep(lambda x, r, K=5: r * x, lambda p: p["r"] * p["K"], **options)
    assert line["min"].values.tolist() == [5, 10]


def test_float32_is_close_where_the_motion_is_regular(plane):
    single = jm.sweep(CONSENSUS, None, over=PLANE, steps=1500, transient=700, dtype="float32")
    regular = (plane.period == 1).values
    assert single.lyapunov.dtype == np.float32
    np.testing.assert_allclose(
        single.lyapunov.values[regular], plane.lyapunov.values[regular], atol=1e-3
    )


def test_long_work_shows_progress(monkeypatch, capsys):
    jm.sweep(logistic, 0.3, over={"r": [3.9]}, steps=10, progress=False)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("continuation.runtime.progress._QUIET_SECONDS", 0)
    jm.sweep(logistic, 0.3, over={"r": [3.9]}, steps=10)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    jm.sweep(logistic, 0.3, over={"r": [3.9]}, steps=10)
    assert "sweep" in capsys.readouterr().err


def test_an_interrupt_stops_the_threads(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    monkeypatch.setattr(running.InMemory, "write", interrupt)
    with pytest.raises(KeyboardInterrupt):
        jm.sweep(logistic, 0.3, over={"r": [2.5, 3.9]}, steps=5 * 10**8, tile=1)
    for thread in set(threading.enumerate()) - before:
        if thread.name.startswith("ThreadPool"):
            thread.join(timeout=60)
            assert not thread.is_alive()


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"over": {"R": [1, 2]}}, "Did you mean 'r'"),
        ({"over": {}}, "must name something"),
        ({"over": {"r": []}}, "range of r is empty"),
        ({"over": {"r": 3.0}}, "single number"),
        ({"over": {"r": [1, np.nan]}}, "NaN"),
        ({"over": {"r": ["1"]}}, "real numbers"),
        ({"over": {"r": [1], "x0_1": [1]}}, "1 components"),
        ({"over": {"r": np.ones(10**5), "x0": np.ones(10**5)}}, "limit is"),
        ({"measure": "lyapunow"}, "Did you mean 'lyapunov'"),
        ({"measure": "extinction_time"}, "extinct_below"),
        ({"samples": 11}, "cannot exceed steps"),
        ({"dtype": "int32"}, "dtype must be"),
        ({"x0": None}, "no default start"),
        ({"x0": lambda p: np.sqrt(p["r"])}, "given as x0 calls NumPy"),
    ],
)
def test_mistakes_get_advice(change, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        jm.sweep(logistic, **{"x0": 0.3, "over": {"r": [3.0]}, "steps": 10} | change)


def test_a_result_that_cannot_fit_is_refused_with_the_way_out():
    over = {"r": np.ones(60_000), "x0": np.ones(60_000)}
    with pytest.raises(MemoryError, match=r"needs 28,803.6 GB.*store="):
        jm.sweep(logistic, None, over=over, measure="samples", steps=1000, samples=1000)


def test_a_driver_refuses_to_be_traced():
    with pytest.raises(TypeError, match="is a driver"):
        jax.jit(lambda x0: jm.sweep(logistic, x0, over={"r": [3.0]}, steps=5))(0.3)
    with pytest.raises(TypeError, match="closes over a traced value"):
        jax.grad(lambda k: jm.sweep(lambda x, r: k * r * x, 1, over={"r": [3]}, steps=5))(0.3)
