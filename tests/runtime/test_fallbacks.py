"""Each reading of a jaxpr is broken in turn. It has to say so, and to claim nothing."""

import collections
import functools
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.experimental import checkify

import continuation as ct
import jaxmaps as jm
from continuation.engine import execution
from continuation.maps import recording
from continuation.maps.guesses import prepared_for_cycle
from continuation.maps.inspection import fingerprints, indexing
from continuation.maps.prepared import prepared
from continuation.runtime import compiling
from continuation.runtime.internals import jaxprs, lapack, xla
from continuation.runtime.internals.scalars import in_arrays, in_scalars, on_scalars

pytestmark = pytest.mark.usefixtures("x64")
COUNTS = np.array([12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110.0])


def changed(*args, **kwargs):
    raise AttributeError("JAX has changed")


def refused_by_xla(*args):
    raise jax.errors.JaxRuntimeError("JAX has changed")


@pytest.fixture
def broken(monkeypatch, fallbacks):
    """`broken(module, *names)` makes those functions fail, and gives the messages so far."""

    def spoil(module, *names):
        for name in names:
            monkeypatch.setattr(module, name, changed)
        return fallbacks

    recording._memo.cache_clear()
    yield spoil
    recording._memo.cache_clear()


def failed(messages):
    assert all("JAX has changed" in message for message in messages)
    return {message.split()[0] for message in messages}


def ready(f, x0=0.5):
    return prepared(f, x0, None).f


@pytest.mark.slow
def test_a_test_fails_on_a_fallback_unless_it_expects_one(tmp_path):
    (tmp_path / "conftest.py").write_text((Path(__file__).parents[2] / "conftest.py").read_text())
    (tmp_path / "test_it.py").write_text(
        "import logging\n"
        "def log(): logging.getLogger('continuation.fallbacks').warning('It broke.')\n"
        "def test_unexpected(): log()\n"
        "def test_missing(fallbacks): pass\n"
        "def test_expected(fallbacks): log()\n"
        "def test_none(): pass\n"
    )
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "2 failed, 2 passed" in output
    assert "FAILED test_it.py::test_unexpected" in output
    assert "FAILED test_it.py::test_missing" in output


def test_a_fault_of_the_users_is_raised_and_not_logged():
    with pytest.raises(ZeroDivisionError):
        xla.as_one_kernel(lambda x: 1 / 0, 1.0)


@pytest.mark.parametrize(
    ("name", "run"),
    [
        ("on_scalars", lambda x: in_arrays(on_scalars(jnp.sin, in_scalars(x)))),
        ("as_one_kernel", lambda x: xla.as_one_kernel(jnp.sin, x)),
        ("without_closure", lambda x: jaxprs.without_closure(jnp.sin, x)[0]([], x)),
    ],
)
def test_an_optimisation_is_skipped(name, run, broken):
    broken(xla, "equations")
    messages = broken(jaxprs, "equations", "replayed", "evaluate")
    np.testing.assert_allclose(run(jnp.array([1.0, 2.0])), np.sin([1.0, 2.0]))
    assert name in failed(messages)


def test_a_stage_that_xla_refuses_is_compiled_unmarked(broken, monkeypatch):
    monkeypatch.setattr(xla, "as_one_kernel", refused_by_xla)
    system = collections.namedtuple("System", "is_small")(True)
    assert execution.compiled_run(lambda _, x: 2 * x, (system,), (np.ones(()),)) == 2
    assert failed(broken(xla)) == {"as_one_kernel"}


def test_an_unknown_program_takes_turns(broken):
    messages = broken(lapack, "equations")
    assert lapack.is_heavy(jax.jit(jnp.sin), 1.0)
    assert failed(messages) == {"is_heavy"}


def test_unknown_operations_may_be_anything(broken):
    pulled = jax.custom_vjp(lambda x: 2 * x)
    pulled.defvjp(lambda x: (2 * x, None), lambda _, g: (2 * g,))
    smooth, reverse = ready(jnp.sin).recorded, ready(pulled).recorded
    messages = broken(jaxprs, "inner_jaxprs")
    assert smooth.operations is None
    assert smooth.has_loop and smooth.may_have_corners
    assert smooth.has_derivative and not reverse.has_derivative
    assert smooth.cost == jaxprs.length(jnp.sin, 1.0) == jaxprs.UNKNOWN_COST
    assert failed(messages) == {"operations", "cost", "length"}


def test_an_unknown_dependence_is_not_taken_for_a_smooth_one(broken):
    noisy = ready(lambda x, key: x + jax.random.poisson(key, x))
    rounded, smooth = ready(jnp.round), ready(jnp.sin)
    messages = broken(jaxprs, "inner_jaxprs")
    assert rounded.recorded.dependence == noisy.recorded.dependence == (None, None, None)
    assert [f.differentiable for f in (noisy, rounded, smooth)] == [False, False, True]
    with pytest.warns(RuntimeWarning, match="may wrap its state"):
        smooth.warn_of_undeclared_angles()
    with pytest.raises(ValueError, match="unknown whether this guess is one state"):
        prepared_for_cycle(lambda x: 3.2 * x * (1 - x), [0.5, 0.8], None, 2)
    assert failed(messages) - {"with_carried_predicates"} == {"dependence"}


def test_an_unknown_lift_is_none(broken):
    circle = ready(lambda x: (x + 0.3) % 1).recorded
    assert circle.lift(1.0)
    messages = broken(jaxprs, "equations")
    assert circle.lift(1.0) is None
    assert failed(messages) == {"lift_of"}


def test_an_unknown_size_excuses_no_more_than_the_result(broken):
    f = ready(lambda x: (x + 5) - 5)
    messages = broken(jaxprs, "bind")
    assert f.with_size(jnp.asarray(0.25), {}) == (0.25, 0.25)
    assert failed(messages) == {"with_size"}


def test_unchecked_lags_are_warned_of(broken):
    messages = broken(indexing, "equations")
    with pytest.warns(RuntimeWarning, match=r"unknown whether the map reads past x\[1\]"):
        jm.with_lags(lambda x: x[5], lags=1)(jnp.ones(2))
    assert failed(messages) == {"rows_out_of_range"}


def test_without_a_fingerprint_no_two_maps_are_taken_for_one(broken):
    messages = broken(jaxprs, "is_literal")
    first, again, other = (ready(f).recorded for f in (jnp.sin, jnp.sin, jnp.cos))
    assert first != again
    assert first.digest == again.digest != other.digest
    assert failed(messages) == {"fingerprint"}


def test_an_unreadable_rule_is_not_taken_for_one_that_refuses(broken):
    messages = broken(fingerprints, "_traced_rule")
    assert ready(jax.nn.relu) != ready(jax.nn.relu)
    assert failed(messages) == {"fingerprint"}


@pytest.mark.parametrize("name", ["_replay", "with_own_constants"])
def test_a_map_that_cannot_be_frozen_is_refused_once_it_changes(name, broken):
    weights, traced = np.array([1.0, 2.0]), jax.make_jaxpr(jnp.sin)(1.0)
    messages = broken(jaxprs, "evaluate") if name == "_replay" else broken(type(traced), "replace")
    f = ready(lambda x: jnp.sum(weights * x))
    assert f(jnp.ones(()), {}) == 3
    weights[0] = 5
    with pytest.raises(RuntimeError, match="not the function that was recorded"):
        f(jnp.ones(()), {})
    assert failed(messages) == {name}


def forced(x, r, t):
    root = lax.while_loop(lambda y: y < 2, lambda y: 2 * y, 1.0 + 0 * lax.stop_gradient(x))
    return x * jnp.exp(r * (1 - x / (50 * root)) + jnp.linspace(0, 0.1, 6)[t])


@pytest.mark.slow
def test_indices_are_checked_in_a_map_with_a_while_loop():
    with pytest.warns(RuntimeWarning, match="past the end of an array from t = 6"):
        jm.fit(forced, COUNTS, {"r": 1.0})


@pytest.mark.slow
def test_unchecked_indices_are_warned_of(fallbacks, monkeypatch):
    def refused(*arguments, **options):
        raise NotImplementedError("JAX has changed")

    monkeypatch.setattr(checkify, "checkify", refused)
    with pytest.warns(RuntimeWarning, match="unknown whether forced reads past the end"):
        jm.fit(forced, COUNTS, {"r": 1.0})
    assert failed(fallbacks) == {"first_overrun"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:f may wrap")
def test_answers_are_the_same_when_no_jaxpr_can_be_read(broken):
    broken(jaxprs, "evaluate", "bind", "is_literal", "inner_jaxprs", "equations")
    broken(xla, "equations")
    broken(lapack, "equations")

    def f(x, r):
        return r * x * (1.0 - x) + 0 * jnp.tanh(x)

    line = jm.sweep(
        f, 0.3, over={"r": [2.5, 3.2]}, measure=["period", "lyapunov"], steps=9, transient=500
    )
    assert line.period.values.tolist() == [1, 2]
    assert line.lyapunov[0] == pytest.approx(np.log(0.5), rel=1e-12)
    slope = jax.grad(lambda c: jm.find_cycle(functools.partial(f, r=c), 0.5).points[0])(2.5)
    assert slope == pytest.approx(1 / 2.5**2, rel=1e-12)
    (flip,) = ct.cycle_branch(f, 0.6, {"r": 2.5}, vary={"r": (2, 3.2)}).events
    assert flip.params["r"] == pytest.approx(3, rel=1e-12)


def pulled_back(x):
    sine = jax.custom_vjp(jnp.sin)
    sine.defvjp(lambda x: (jnp.sin(x), x), lambda x, g: (g * jnp.cos(x),))
    return lax.cond(x[0] > 0, sine, sine, x)


def solved(x):
    diffrax = pytest.importorskip("diffrax")
    term, adjoint = diffrax.ODETerm(lambda t, y, _: y * (1 - y)), diffrax.ForwardMode()
    return diffrax.diffeqsolve(term, diffrax.Euler(), 0, 1, 0.25, x, adjoint=adjoint).ys[0]


ORDINARY = [
    pytest.param(lambda x: lax.while_loop(lambda y: y[0] < 2, lambda y: 2 * y, x), id="while"),
    pytest.param(lambda x: lax.cond(x[0] > 1, jnp.sin, jax.nn.softplus, x), id="cond"),
    pytest.param(lambda x: jnp.fft.ifft(jnp.exp(1j * x) ** 2.5).real, id="complex"),
    pytest.param(
        lambda x: jax.pure_callback(np.sin, x, x, vmap_method="sequential"), id="callback"
    ),
    pytest.param(lambda x: jax.scipy.special.betainc(x, 2.0, 0.5), id="no derivative"),
    pytest.param(lambda x: (jnp.outer(*[jnp.tile(x, 9)] * 2) @ jnp.tile(x, 9))[:2], id="matrix"),
    pytest.param(pulled_back, id="custom_vjp"),
    pytest.param(solved, id="Diffrax", marks=pytest.mark.slow),
]


@pytest.mark.parametrize("function", ORDINARY)
def test_an_ordinary_map_needs_no_fallback(function):
    f, x, _ = prepared(function, [0.5, 0.6], None)
    assert None not in f.recorded.dependence
    assert f.recorded.cost and f.recorded.operations
    f.recorded.lift(1.0)
    jax.jit(lambda x: f.with_size(x, {})).lower(x)
    compiling.generated(lambda _, y: f(y, {}), (), (), x[None])
