import jax
import jax.numpy as jnp
import numpy as np
import pytest

from continuation.runtime.compiling import fetched
from continuation.runtime.devices import in_chunks
from continuation.runtime.internals.lapack import is_heavy


@jax.jit
def inverted(matrices):
    return jax.lax.fori_loop(0, 21, lambda _, m: jnp.linalg.inv(m), matrices)


@pytest.mark.parametrize(
    ("shape", "heavy"), [((256, 12, 12), True), ((8, 2, 2), False), ((99, 99), False)]
)
def test_only_a_large_batch_takes_turns(shape, heavy):
    assert is_heavy(inverted, np.zeros(shape, np.float32)) == heavy


def test_batched_solves_on_every_core_finish(x64):
    matrices = np.eye(12) + 0.05 * np.random.default_rng(0).normal(size=(2048, 12, 12))
    found = in_chunks(lambda batch: fetched(inverted, batch, static=0), matrices, 256)
    np.testing.assert_allclose(found, np.linalg.inv(matrices), atol=1e-12)
