"""A user's function as it was at one moment: the one way in which any is frozen and identified.

A result may compile more of its work long after it was begun, by which time a global, a closure
or a derivative rule may have changed. A recording does not change, and equal recordings share
their compilations, whatever function objects they came from.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.inspection import rounding
from continuation.maps.inspection.dependence import Dependence, dependence, has_phase, has_slope
from continuation.maps.inspection.fingerprints import (
    NO_DERIVATIVE,
    Fingerprint,
    fingerprint,
    tangent,
)
from continuation.maps.inspection.hazards import Hazards, hazards
from continuation.maps.inspection.lifts import lift_of
from continuation.maps.inspection.switches import switches
from continuation.maps.one_sided import OneSided, one_sided
from continuation.maps.snapshots import snapshot
from continuation.runtime.compiling import MOST_PROGRAMS
from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.predicates import with_carried_predicates
from continuation.runtime.precision import in_64_bits

R = TypeVar("R")

_OF_ONE_PROCESS = ("_identity", "_one_sided")


def _finding(read: Callable[["Recording"], R]) -> functools.cached_property[R]:
    """A property that is read from the jaxpr once, for all equal recordings."""

    @functools.wraps(read)
    def shared(recording: "Recording") -> R:
        known = _memo(recording.digest, recording._structure)
        if read not in known:
            known[read] = read(recording)
        return known[read]

    return functools.cached_property(shared)


@functools.lru_cache(maxsize=2 * MOST_PROGRAMS)
def _memo(*key: Hashable) -> dict[Hashable, Any]:
    """What has been worked out for `key`. It holds no recording, so that old maps can be freed."""
    return {}


class Recording:
    """`function`, from pytrees of arrays to one array, for arguments shaped like `example`.

    `source` is the user's own object, and `name` is what messages call it. `made_from`, if given,
    is everything that decides what `function` computes. While that is as it was for an earlier
    recording, the function is not traced again.
    """

    def __init__(
        self,
        function: Callable[..., Array],
        *example: object,
        source: object,
        name: str,
        made_from: object = None,
    ) -> None:
        leaves = jax.tree.leaves(example)
        self._structure: Any = jax.tree.structure(example)
        self._inputs = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        self._function, self._source, self.name = function, source, name
        self._x64 = in_64_bits()
        before = made_from and snapshot(made_from)
        known = _memo(before, self._structure, self._inputs) if before else {}
        trace: tuple[jaxprs.Jaxpr, Fingerprint] = known.get("trace") or self._traced()
        self._jaxpr, self._fingerprint = trace
        # A function that changes what it reads, or calls back to Python, is traced every time.
        if before and not known and not self._fingerprint.opaque and snapshot(made_from) == before:
            known["trace"] = trace

    def __call__(self, *arguments: object) -> Array:
        self.require_unchanged()
        return self._replay(*self._leaves(arguments))

    def one_sided(self, *arguments: object) -> OneSided:
        """The result, whose slope on a border is from the side where orbits live."""
        return self._one_sided(*self._leaves(arguments))

    @functools.cached_property
    def _one_sided(self) -> Callable[..., OneSided]:
        return one_sided(self.jaxpr)

    def switches(self, *arguments: object) -> Array:
        """The numbers that change sign where it changes its formula."""
        return switches(self.jaxpr, self._leaves(arguments))

    def with_size(self, *arguments: object, timed: bool = False) -> tuple[Array, Array]:
        """The result, and the size of the numbers that went into each component of it."""
        return rounding.with_size(self.jaxpr, self._replay, self._leaves(arguments), timed)

    @property
    def jaxpr(self) -> jaxprs.Jaxpr:
        self.require_unchanged()
        return self._jaxpr

    @property
    def digest(self) -> str:
        """The same in every process, for the same operations, constants and derivative rules."""
        return self._fingerprint.digest

    @_finding
    def dependence(self) -> Dependence:
        """How the result depends on the first argument."""
        found = dependence(self.jaxpr, self._structure.children()[0].num_leaves)
        if found.stepped is None and self.has_derivative and has_slope(self._replay, self._inputs):
            return found._replace(stepped=False)
        return found

    @_finding
    def hazards(self) -> Hazards:
        return hazards(self.jaxpr)

    @_finding
    def has_phase(self) -> bool:
        return has_phase(self.jaxpr)

    @property
    def is_traced(self) -> bool:
        """Whether it closes over a value that JAX is transforming."""
        return self._fingerprint.traced

    @_finding
    def may_have_corners(self) -> bool:
        """False if it is made only of operations that are smooth wherever they are finite."""
        return not jaxprs.is_smooth(self.jaxpr)

    @_finding
    def cost(self) -> int:
        """Roughly the work of one call, in additions."""
        return jaxprs.cost(self.jaxpr)

    def lift(self, modulo: float) -> Callable[..., Array] | None:
        """This function before it wraps an angle, if that is sure to be continuous."""
        jaxpr = lift_of(self.jaxpr, modulo)
        return jaxpr and (lambda *arguments: jaxprs.evaluate(jaxpr, *self._leaves(arguments))[0])

    @_finding
    def operations(self) -> frozenset[str] | None:
        return jaxprs.operations(self.jaxpr)

    @property
    def has_loop(self) -> bool:
        """True too if that is unknown."""
        return self.operations is None or bool(self.operations & {"while", "scan"})

    @_finding
    def has_derivative(self) -> bool:
        """Whether JAX can differentiate it in forward mode, which a bare callback prevents."""
        if not self._fingerprint.opaque:
            return True
        pushed = jax.jit(functools.partial(tangent, self._replay))
        try:
            if self.operations is None:
                # JAX refuses a custom_vjp only as it lowers.
                return bool(pushed.lower(*self._inputs))
            pushed.eval_shape(*self._inputs)
        except NO_DERIVATIVE:
            return False
        return "custom_vjp_call" not in self.operations

    def in_float32(self) -> "Recording":
        with jax.enable_x64(False):
            single = [
                jax.ShapeDtypeStruct(one.shape, jax.dtypes.canonicalize_dtype(one.dtype))
                for one in self._inputs
            ]
            example = jax.tree.unflatten(self._structure, single)
            return Recording(self._function, *example, source=self._source, name=self.name)

    def require_concrete(self) -> None:
        if self.is_traced:
            raise TypeError(
                f"{self.name} closes over a traced value, and a driver cannot run under jit, vmap "
                "or grad. Call it outside the transformation, or use a kernel."
            )

    def require_forward_mode(self) -> None:
        if self.operations and "custom_vjp_call" in self.operations:
            raise TypeError(
                f"{self.name} has only reverse-mode derivatives, and continuation needs forward "
                "ones. With Diffrax, pass adjoint=diffrax.ForwardMode(); elsewhere, use "
                "jax.custom_jvp for jax.custom_vjp."
            )

    def require_unchanged(self) -> None:
        """Without a frozen jaxpr, as on a worker: record the function again, and refuse another."""
        if self._jaxpr is None or not self._fingerprint.complete:
            self._jaxpr = self._traced_again()

    def _traced_again(self) -> jaxprs.Jaxpr:
        with jax.enable_x64(self._x64):
            jaxpr, now = self._traced()
        if now.digest != self.digest and not self.is_traced:
            raise RuntimeError(
                f"{self.name} is not the function that was recorded: its module or a value that "
                "it reads has changed, or JAX has another version in this process. Make the call "
                "again. On a cluster, first restart the workers with client.restart()."
            )
        return jaxpr

    def _traced(self) -> tuple[jaxprs.Jaxpr, Fingerprint]:
        # JAX keeps what it has traced for each function object, so this one has to be new.
        traced = jax.make_jaxpr(lambda *leaves: self._afresh(*leaves))(*self._inputs)
        frozen = jaxprs.with_own_constants(traced)
        found = fingerprint(frozen or traced, self._afresh, self._inputs)
        if not frozen:
            return traced, found._replace(opaque=True, complete=False)
        return with_carried_predicates(frozen), found

    def _afresh(self, *leaves: ArrayLike) -> Array:
        return self._function(*jax.tree.unflatten(self._structure, leaves))

    def _afresh_if_unchanged(self, *leaves: ArrayLike) -> Array:
        result = self._afresh(*leaves)
        self._traced_again()
        return result

    @or_else(_afresh_if_unchanged, "The map is called instead, and refused if it has changed.")
    def _replay(self, *leaves: ArrayLike) -> Array:
        return jnp.asarray(jaxprs.evaluate(self._jaxpr, *leaves)[0])

    def _leaves(self, arguments: tuple[Any, ...]) -> list[Any]:
        leaves, structure = jax.tree.flatten(arguments)
        shapes = [jnp.shape(leaf) for leaf in leaves]
        if self._structure != structure or shapes != [one.shape for one in self._inputs]:
            raise ValueError(f"{self.name} was given other shapes or names than it began with.")
        return [
            leaf if getattr(leaf, "dtype", None) == one.dtype else jnp.asarray(leaf, one.dtype)
            for leaf, one in zip(leaves, self._inputs, strict=True)
        ]

    @functools.cached_property
    def _identity(self) -> Hashable:
        if not self._fingerprint.complete:
            return id(self)
        # A digest does not capture all of an opaque function, so the user's object counts too.
        try:
            owner = self._fingerprint.opaque and (self._source, hash(self._source))
        except TypeError:
            owner = None, id(self._source)
        return self.digest, self._structure, owner

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recording) and self._identity == other._identity

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name not in _OF_ONE_PROCESS}
        return kept | {"_jaxpr": None, "dependence": self.dependence}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recording":
        return self
