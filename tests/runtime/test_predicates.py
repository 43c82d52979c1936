import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.predicates import with_carried_predicates


def test_a_test_of_convergence_moves_into_the_body(x64):
    @jax.jit
    def root(a):
        return lax.while_loop(lambda y: abs(y * y - a) > 1e-12, lambda y: (y + a / y) / 2, a)

    safe = with_carried_predicates(jax.make_jaxpr(root)(2.0))
    (loop,) = (one for one in jaxprs.equations(safe) if one.primitive.name == "while")
    assert not loop.params["cond_jaxpr"].eqns
    roots = jax.vmap(lambda a: jaxprs.evaluate(safe, a)[0])(jnp.array([1.0, 2.0, 9.0]))
    np.testing.assert_allclose(roots, np.sqrt([1, 2, 9]))
