"""Kernels called outside any transformation, which run from the host in stretches."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from continuation.runtime import progress
from jaxmaps.dynamics import orbits

pytestmark = pytest.mark.usefixtures("x64")


def spiral(state, r):
    return {"x": 1 + r * (state["x"] - state["y"]), "y": r * (state["x"] + jnp.sin(state["y"]))}


def tent(x, r):
    return r * jnp.minimum(x, 1 - x)


CIRCLE = jm.Model(lambda x, r: x + r - 0.1 * jnp.sin(2 * jnp.pi * x), modulo=1)
START = {"x": 0.1, "y": 0.2}
KERNELS = {
    "orbit": lambda r, **n: jm.orbit(spiral, START, {"r": r}, **n),
    "lyapunov": lambda r, **n: jm.lyapunov(spiral, START, {"r": r}, **n),
    "borders": lambda r, **n: jm.lyapunov(tent, 0.3, {"r": 2 * r}, **n),
    "rotation": lambda r, **n: jm.rotation_number(CIRCLE, 0.1, {"r": r}, **n),
    "gradient": lambda r, **n: jm.lyapunov_gradient(jm.models.logistic, 0.3, {"r": 4 * r}, **n),
    "survival": lambda r, steps, transient: jm.surviving_starts(
        jm.models.harvested_ricker, 0.0, 3.0, {"R": 3 * r, "L": 0.77}, steps=steps + transient
    ),
}
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


def assert_same(found, wanted, rtol=0.0):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(wanted), strict=True):
        assert isinstance(one, jax.Array)
        assert one.dtype == other.dtype
        np.testing.assert_allclose(one, other, rtol=rtol, atol=rtol / 1000)


@each_kernel
def test_new_lengths_compile_nothing(kernel, compilations):
    kernel(0.6, steps=50, transient=20)
    with compilations() as seen:
        for steps, transient in [(9, 0), (64, 1), (40_001, 300)]:
            kernel(0.6, steps=steps, transient=transient)
    assert not seen


@each_kernel
def test_jit_gives_the_same_even_of_constants(kernel, monkeypatch):
    plain = kernel(0.6, steps=150, transient=23)
    monkeypatch.setattr(progress.Pace, "timing", None)
    assert_same(plain, jax.jit(lambda: kernel(0.6, steps=150, transient=23))(), rtol=1e-9)


@each_kernel
def test_the_pace_does_not_change_a_digit(kernel, monkeypatch):
    wanted = kernel(0.6, steps=150, transient=23)
    monkeypatch.setattr(progress.Pace, "units", 7)
    assert_same(kernel(0.6, steps=150, transient=23), wanted)


@each_kernel
def test_a_long_run_returns_to_python_where_it_can_be_stopped(kernel, monkeypatch):
    calls = itertools.count()

    def interrupt():
        if next(calls) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "checkpoint", interrupt)
    with pytest.raises(KeyboardInterrupt):
        kernel(0.6, steps=10, transient=10**9 - 10)


@pytest.mark.parametrize("steps", [2, 7, 150, 5000, 9999])
def test_stderr_is_that_of_batch_means(steps):
    f, params = jm.models.logistic, {"r": 3.9}
    growth = np.log(np.abs(3.9 * (1 - 2 * np.array(jm.orbit(f, 0.3, params, steps=steps).states))))
    block = int(steps**0.5)
    batch = block * max(1, steps // block // 32)
    sums = growth[: steps - steps % batch].reshape(-1, batch).sum(axis=1)
    found = jm.lyapunov(f, 0.3, params, steps=steps)
    np.testing.assert_allclose(found.exponents, growth.mean())
    np.testing.assert_allclose(found.stderr, sums.std(ddof=1) / (batch * steps) ** 0.5)


@pytest.mark.parametrize("transient", [0, 3, 10, 11, 20])
def test_a_failure_shows_on_any_page(transient, monkeypatch):
    monkeypatch.setattr(orbits, "_PAGE", 3)
    falling = jm.Model(lambda x: x - 1, extinct_below=0.5)
    times = transient + np.arange(7)
    found = jm.orbit(falling, 10.25, steps=7, transient=transient)
    assert found.states.tolist() == np.maximum(10.25 - times, 0).tolist()
    assert found.stopped_at == (10 if times[-1] >= 10 else -1)
    assert found.status == (jm.Status.EXTINCT if times[-1] >= 10 else jm.Status.OK)


@pytest.mark.parametrize(
    "kernel",
    [
        lambda f, p: jm.orbit(f, 0.3, p, steps=30),
        lambda f, p: jm.lyapunov(f, 0.3, p, steps=30),
        lambda f, p: jm.lyapunov_gradient(f, 0.3, p, steps=100),
        lambda f, p: jm.covariant_vectors(f, 0.3, p, steps=3, transient=50),
        lambda f, p: jm.surviving_starts(f, 0.0, 1.0, p, steps=30),
        lambda f, p: jm.find_cycle(f, 0.5, p, period=1),
    ],
)
def test_a_new_threshold_counts_and_compiles_nothing(kernel, compilations):
    def run(threshold):
        return kernel(dataclasses.replace(jm.models.logistic, extinct_below=threshold), {"r": 2.5})

    assert run(0.1).status == jm.Status.OK
    with compilations() as seen:
        assert run(0.7).status == jm.Status.EXTINCT
    assert not seen
