import jax
import numpy as np
import pytest

from continuation.runtime.codegen import program, translation
from continuation.runtime.codegen.program import Generated, traced_cell


@pytest.fixture
def generated():
    """`function` of each row of the arrays, by generated code."""

    def run(function, *rows, shared=()):
        def of_cell(common, cell):
            return function(*common, *cell)

        return Generated(traced_cell(of_cell, shared, rows))(shared, rows)

    return run


@pytest.fixture
def assert_as_in_jax(generated, x64):
    def check(function, *rows, shared=(), rtol=1e-12, atol=0):
        found = generated(function, *rows, shared=shared)
        axes = (None,) * len(shared) + (0,) * len(rows)
        expected = jax.jit(jax.vmap(function, axes))(*shared, *rows)
        assert jax.tree.structure(found) == jax.tree.structure(expected)
        for place, pair in enumerate(zip(*map(jax.tree.leaves, (found, expected)), strict=True)):
            ours, theirs = map(np.asarray, pair)
            if ours.dtype.kind == "f" and (rtol or atol):
                np.testing.assert_allclose(ours, theirs, rtol, atol, err_msg=place, strict=True)
            else:
                np.testing.assert_array_equal(ours, theirs, err_msg=place, strict=True)
            if not atol:
                assert (np.signbit(ours) == np.signbit(theirs))[ours == 0].all(), place

    return check


@pytest.fixture(params=["written out", "in loops"])
def either_size(request, monkeypatch):
    """Small arrays are also sent the way of large ones."""
    if request.param == "in loops":
        monkeypatch.setattr(program, "_WRITTEN_OUT", (2,))
        monkeypatch.setattr(translation, "_MOST_COSTLY_WRITTEN_OUT", 2)
    else:
        monkeypatch.setattr(program, "_WRITTEN_OUT", (128,))
