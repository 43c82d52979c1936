"""When code is generated, for which machines, and what happens when it is not."""

import gc
import logging
import platform
import sys
import threading
import weakref

import jax
import jax.numpy as jnp
import llvmlite.binding as llvm
import numpy as np
import pytest
from jax import lax

import jaxmaps as jm
from continuation.runtime import compiling
from continuation.runtime.codegen import machine, program
from continuation.runtime.codegen.graph import Declined

OVER = {"r": np.linspace(2.1, 2.9, 9)}


def logistic(x, r):
    return r * x * (1 - x)


def assert_sweeps_rightly(f=logistic):
    line = jm.sweep(f, 0.3, over=OVER, measure=["lyapunov", "period"], steps=50, transient=500)
    np.testing.assert_allclose(line.lyapunov, np.log(OVER["r"] - 2), rtol=1e-12)
    assert (line.period == 1).all()


@pytest.fixture
def compiled_by(monkeypatch):
    """Which of the two have run a program."""
    used = set()

    def note(owner, method, name):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given: used.add(name) or original(*given))

    note(compiling.Program, "run", "XLA")
    note(program.Generated, "__call__", "the generator")
    monkeypatch.delenv(compiling.CODEGEN, raising=False)
    return used


def test_a_sweep_on_a_cpu_needs_no_xla(compiled_by):
    assert_sweeps_rightly()
    assert compiled_by == {"the generator"}


@pytest.mark.parametrize("size", [2, 3])
def test_nor_does_any_check_or_search_in_several_dimensions(size, compiled_by):
    def delayed(x, r):
        return jnp.r_[r * x[0] * (1 - x[1]), x[:-1]]

    options = {"over": {"r": [1.5, 2.1]}, "measure": ["fate", "spectrum"], "steps": 2000}
    line = jm.sweep(delayed, np.full(size, 0.3), **options)
    assert line.fate.values.tolist() == [jm.Fate.FIXED, jm.Fate.QUASI_PERIODIC]
    if size == 2:
        (cycle,) = jm.find_cycles(delayed, [0.1, 0.1], 1, {"r": 2.5})
        np.testing.assert_allclose(cycle.points, 0.6)
    assert compiled_by == {"the generator"}


def test_the_user_may_ask_for_xla(compiled_by, monkeypatch):
    monkeypatch.setenv(compiling.CODEGEN, "0")
    assert_sweeps_rightly()
    assert compiled_by == {"XLA"}


def test_without_llvmlite(compiled_by, monkeypatch, fallbacks):
    monkeypatch.setitem(sys.modules, "llvmlite.binding", None)
    monkeypatch.setattr(compiling, "_has_llvmlite", compiling._has_llvmlite.__wrapped__)
    assert_sweeps_rightly()
    assert compiled_by == {"XLA"}
    assert "llvmlite" in fallbacks[0]


def test_what_is_declined_is_named_and_left_to_xla(compiled_by, caplog):
    def through_digamma(x, r):
        return logistic(x, r) + 0 * lax.digamma(r)

    with caplog.at_level(logging.INFO, "continuation.fallbacks"):
        assert_sweeps_rightly(through_digamma)
    assert compiled_by == {"XLA"}
    assert "digamma" in caplog.text


def test_a_fault_in_the_generator_is_logged(compiled_by, monkeypatch, fallbacks):
    monkeypatch.setattr(program, "translate", lambda *_: 1 / 0)
    assert_sweeps_rightly(lambda x, r: (1 - x) * (x * r))
    assert compiled_by == {"XLA"}
    assert "ZeroDivisionError" in fallbacks[0]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jax.debug.print("{}", x) or x,
        lambda x: jax.pure_callback(np.sin, x, x),
        lambda x: x.astype(jnp.bfloat16).astype(x.dtype),
        lambda x: jax.random.bits(jax.random.key(x[0].astype(int), impl="rbg")),
        lambda x: x.at[0].apply(jnp.sin),
        lambda x: lax.bitcast_convert_type(x, np.uint8),
        lambda x: jnp.log(x + 1j).real,
        lambda x: jax.random.key(x[0].astype(int)),
        lambda x: jnp.linalg.inv(jnp.diag(jnp.tile(x, 40))),
        lambda x: (x[0] * jnp.arange(2**23)).sum(),
    ],
)
def test_what_has_no_rule_is_declined(function, generated):
    with pytest.raises(Declined):
        generated(function, np.ones((1, 2), np.float32))


@pytest.mark.parametrize("count", [0, 1, 7, 64, 65])
def test_any_number_of_cells(count, generated):
    x, none = np.arange(6 * count, dtype=np.int32).reshape(count, 3, 2), np.zeros((count, 0), bool)
    found = generated(lambda k, y, z: (k * y.T, z, k), x[:, ::-1], none, shared=(np.int32(2),))
    np.testing.assert_array_equal(found[0], 2 * x[:, ::-1].swapaxes(1, 2))
    assert (found[1].shape, found[2].tolist()) == ((count, 0), [2] * count)


def test_code_is_freed_with_the_cache(compiled_by, monkeypatch):
    closed = []
    monkeypatch.setattr(machine, "_close", lambda *parts: closed.append(len(parts)))
    code = weakref.ref(compiling.generated(lambda _, x: x, (), (), np.ones(1)))
    assert code() is not None
    for number in range(compiling.MOST_PROGRAMS):
        compiling.program(print, (number,), ())
    gc.collect()
    assert (code(), closed) == (None, [2])


def test_python_carries_on_while_the_code_runs(x64):
    def spin(_, turns):
        return lax.fori_loop(0, turns, lambda _, x: jnp.sqrt(x + 1), 0.0)

    turns = np.array([10**7])
    code = program.Generated(program.traced_cell(spin, (), turns))
    run, inside, seen = code._code.run, threading.Event(), []
    code._code.run = lambda *given: (inside.set(), run(*given), inside.clear())
    thread = threading.Thread(target=code, args=((), turns))
    interval = sys.getswitchinterval()
    # With so long an interval, this thread runs only when the other gives up the GIL of itself.
    sys.setswitchinterval(100)
    try:
        thread.start()
        while thread.is_alive() and not seen:
            seen += [True] * inside.is_set()
            thread.join(0.001)
    finally:
        sys.setswitchinterval(interval)
    thread.join()
    assert seen


def of_every_kind(x, k):
    y = lax.fori_loop(0, k, lambda _, y: jnp.sin(y) % 0.3 + abs(y) ** x[0], x)
    large = jnp.tile(jnp.maximum(y, jnp.floor(x)), 50).at[k].add(1)
    return large[k + 1] + jnp.round(x).astype(int) + jax.random.normal(jax.random.key(k))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="this runs older x86 code")
@pytest.mark.parametrize("name", ["x86-64", "haswell"])
def test_older_processors(name, assert_as_in_jax, monkeypatch):
    if name == "haswell" and "+avx2" not in machine.host().features:
        pytest.skip("this machine has no AVX2")
    older = machine.host()._replace(name=name, features="+avx" * (name == "haswell"))
    monkeypatch.setattr(machine, "host", lambda: older)
    assert_as_in_jax(of_every_kind, np.linspace(0.1, 0.9, 36).reshape(9, 4), np.arange(9))


@pytest.mark.parametrize("triple", ["aarch64-unknown-linux-gnu", "arm64-apple-darwin"])
def test_the_code_compiles_for_arm(triple, monkeypatch, x64):
    def assembled(processor, text):
        target = llvm.Target.from_triple(triple).create_target_machine()
        listings.append(target.emit_assembly(llvm.parse_assembly(text)))

    listings = []
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    monkeypatch.setattr(machine, "host", lambda: machine.Processor(triple, "generic", ""))
    monkeypatch.setattr(machine, "MachineCode", assembled)
    cells = np.ones((1, 4)), np.arange(1)
    program.Generated(program.traced_cell(lambda _, cell: of_every_kind(*cell), (), cells))
    assert "fmla" in listings[0]
    assert "fpcr" in listings[0].lower()
