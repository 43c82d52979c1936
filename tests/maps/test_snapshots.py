"""A map that was seen before is not traced again, and yet no change in one is missed."""

import collections
import functools
import os
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation.maps.prepared import prepared
from continuation.maps.recording import Recording
from continuation.maps.signatures import parameter_names


@pytest.fixture
def traces(monkeypatch):
    """The names of the functions that are traced."""
    names, traced = [], Recording._traced
    monkeypatch.setattr(Recording, "_traced", lambda self: names.append(self.name) or traced(self))
    return names


@pytest.fixture
def script(monkeypatch):
    """Runs a user's statements, and gives f(1) as an analysis sees it."""
    config = types.ModuleType("config")
    monkeypatch.setitem(sys.modules, "config", config)
    monkeypatch.setenv("RATE", "2")
    modules = {"functools": functools, "jax": jax, "jm": jm, "jnp": jnp, "np": np, "os": os}
    scope = modules | {"collections": collections, "config": config, "params": None}

    def run(text):
        exec(text, scope)
        f, x, values = prepared(scope["f"], 1.0, scope["params"])
        return float(f(x, values))

    return run


# Each makes f(1) = 2, and then changes that to 3.
RECOGNISED = {
    "global": ("c = 2\nf = lambda x: c * x", "c = 3"),
    "closure": (
        "def make(c):\n return lambda x: c * x\nf = make(2)",
        "f.__closure__[0].cell_contents = 3",
    ),
    "default": ("f = lambda x, c=2: c * x", "f.__defaults__ = (3,)"),
    "keyword default": ("f = lambda x, *, c=2: c * x", "f.__kwdefaults__['c'] = 3"),
    "code": ("f = lambda x: 2 * x", "f.__code__ = (lambda x: 3 * x).__code__"),
    "helper": ("g = lambda x: 2 * x\nf = lambda x: g(x)", "g = lambda x: 3 * x"),
    "helper's global": ("c = 2\ng = lambda x: c * x\nf = lambda x: g(x)", "c = 3"),
    "function's attribute": ("f = lambda x: f.c * x\nf.c = 2", "f.c = 3"),
    "inner function": ("c = 2\nf = lambda x: sum(c * y for y in [x])", "c = 3"),
    "recursion": ("c = 2\nf = lambda x, n=2: f(x, n - 1) if n else c * x", "c = 3"),
    "array": ("c = np.ones(2)\nf = lambda x: jnp.sum(c * x)", "c[1] = 2"),
    "view": ("b = np.ones(4)\nc = b[::2]\nf = lambda x: jnp.sum(c * x)", "b[2] = 2"),
    "JAX array": ("c = jnp.array(2.0)\nf = lambda x: c * x", "c = c + 1"),
    "list in a dict": ("c = {'a': [1, 2]}\nf = lambda x: c['a'][1] * x", "c['a'][1] = 3"),
    "order of a dict": ("c = {2: 0, 3: 0}\nf = lambda x: list(c)[0] * x", "c[2] = c.pop(2)"),
    "sign of zero": ("c = -0.0\nf = lambda x: 2.5 + jnp.copysign(x / 2, c)", "c = 0.0"),
    "type": ("c = 1\nf = lambda x: x + 1 + isinstance(c, float)", "c = 1.0"),
    "aliasing": ("a, b = [], []\nf = lambda x: x + 1 + (a is b)", "b = a"),
    "module": ("config.c = 2\nf = lambda x: config.c * x", "config.c = 3"),
    "shadowed builtin": ("f = lambda x: abs(-2) * x", "abs = lambda c: 3"),
    "partial": ("f = functools.partial(lambda x, c: c * x, c=2)", "f.keywords['c'] = 3"),
    "model": ("c = 2\ng = jm.Model(lambda x: c * x)\nf = lambda x: g(x)", "c = 3"),
    "setting": (
        "c = 2\nf = lambda x, p: p['g'](x)\nparams = {'p': {'g': lambda x: c * x}}",
        "c = 3",
    ),
    "entry": (
        "f = lambda x, a: a[0] * x\nparams = {'a': [3, 0], 'a[0]': 2}",
        "params = {'a': [3, 0], 'a[1]': 2}",
    ),
    "rule": (
        "g = jax.custom_jvp(lambda x: x)\ng.defjvps(lambda *_: 0)\n"
        "g.defjvp(lambda x, dx: (x[0], 2 * dx[0]))\nf = lambda x: jax.grad(g)(x)",
        "g.defjvp(lambda x, dx: (x[0], 3 * dx[0]))",
    ),
    "jitted": ("c = 2\nf = jax.jit(lambda x: c * x)", "c = 3\nf = jax.jit(lambda x: c * x)"),
}
TRACED_EVERY_TIME = {
    "object": ("class C: c = 2\no = C()\nf = lambda x: o.c * x", "o.c = 3"),
    "class": ("class C: c = 2\nf = lambda x: C.c * x", "C.c = 3"),
    "method": ("class C:\n c = 2\n def f(self, x): return self.c * x\nf = C().f", "C.c = 3"),
    "subclass": (
        "c = 2\nclass D(dict): __missing__ = lambda *_: c\nd = D()\nf = lambda x: d[0] * x",
        "c = 3",
    ),
    "parameter's class": (
        "c = 2\nclass P(collections.namedtuple('P', 'a')): g = lambda self: c\n"
        "f = lambda x, p: p.g() * x\nparams = {'p': P(1.0)}",
        "c = 3",
    ),
    "module passed on": (
        "config.c = 2\ng = lambda m: m.c\nf = lambda x: g(config)",
        "config.c = 3",
    ),
    "import": ("config.c = 2\ndef f(x):\n import config\n return config.c * x", "config.c = 3"),
    "globals()": ("c = 2\nf = lambda x: globals()['c'] * x", "c = 3"),
    "__globals__": ("c = 2\nf = lambda x: f.__globals__['c'] * x", "c = 3"),
    "eval": ("c = 2\nf = lambda x: eval('c') * x", "c = 3"),
    "environment": ("f = lambda x: int(os.getenv('RATE')) * x", "os.environ['RATE'] = '3'"),
    "model's start": (
        "c = 2\ng = jm.Model(lambda x: x, start=lambda p: c)\nf = lambda x: g.start({}) * x",
        "c = 3",
    ),
    "large array": ("c = np.full(10**6, 2.0)\nf = lambda x: c[-1] * x", "c[-1] = 3"),
    "array of objects": ("c = np.array([{0: 2}])\nf = lambda x: c[0][0] * x", "c[0][0] = 3"),
    "side effect": ("c = [2]\nseen = []\nf = lambda x: seen.append(1) or c[0] * x", "c[0] = 3"),
}


@pytest.mark.parametrize("name", [*RECOGNISED, *TRACED_EVERY_TIME])
def test_a_change_is_noticed(name, script, traces):
    first, change = (RECOGNISED | TRACED_EVERY_TIME)[name]
    assert script(first) == 2
    traces.clear()
    assert script("") == 2
    assert bool(traces) == (name in TRACED_EVERY_TIME)
    assert script(change) == 3


def test_random_numbers_and_files_are_read_again(script, tmp_path):
    assert script("f = lambda x: np.random.rand() * x") != script("")
    for load in ("np.load", "jnp.load"):
        path = repr(str(tmp_path / "c.npy"))
        assert script(f"np.save({path}, 2.0)\nf = lambda x: {load}({path}) * x") == 2
        assert script(f"np.save({path}, 3.0)") == 3


def test_a_patched_library_function_is_read(script, monkeypatch):
    assert script("c = 2\nf = lambda x: jnp.cbrt(x)") == 1
    monkeypatch.setattr(jnp, "cbrt", jnp.cbrt)
    assert script("jnp.cbrt = functools.wraps(jnp.cbrt)(lambda x: c * x)") == 2
    assert script("c = 3") == 3


def test_the_settings_of_jax_count(script):
    assert script("f = lambda x: x * jnp.zeros(()).itemsize") == 4
    with jax.enable_x64(True):
        assert script("") == 8
    first = script("f = lambda x: jax.random.uniform(jax.random.key(0))")
    with jax.default_prng_impl("rbg"):
        assert script("") != first


@pytest.mark.slow
def test_clearing_the_caches_of_jax_refreshes_a_jitted_helper(script):
    assert script("c = 2\ng = jax.jit(lambda x: c * x)\nf = lambda x: g(x)") == 2
    script("c = 3")
    assert script("jax.clear_caches()") == 3


def test_a_traced_value_in_a_closure_is_never_kept():
    held = [1.0]

    def f(x):
        return held[0] * x

    def last(c):
        held[0] = c
        return jm.orbit(f, 1.0, steps=3).states[-1]

    assert [jax.grad(last)(c) for c in (2.0, 3.0)] == [4, 6]


def henon(state, a, b):
    x, y = state
    return jnp.array([1 - a * x**2 + y, b * x])


def test_a_driver_traces_a_new_map_once_and_then_never(traces):
    f = functools.partial(lambda state, a, b: henon(state, a, b), b=0.3)
    for a in (1.0, 0.9):
        ct.cycle_branch(f, [0.97, -0.14], {"a": a}, vary={"a": (0.85, 1.05)}, period=2)
    assert len(traces) == 1


@pytest.mark.parametrize("f", [jm.models.two_habitats, jm.models.ricker, jm.models.consensus])
def test_built_in_models_are_recognised(f, traces):
    params = dict.fromkeys(parameter_names(f), 0.2)
    prepared(f, None, params)
    traces.clear()
    prepared(f, None, params)
    assert traces == []
