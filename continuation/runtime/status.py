"""The one status type, and the error that drivers raise from it."""

import enum
from typing import Any, Self


class Code(enum.IntEnum):
    """An integer enum that can also be looked up by a scalar array, as results hold them."""

    @classmethod
    def _missing_(cls, value: Any) -> Self | None:
        return cls(value.item()) if getattr(value, "shape", None) == () else None


class Status(Code):
    """How a computation ended. Kernels return these codes in integer arrays.

    The numbers are stored in saved files and never change.

    Examples:
        >>> import continuation as ct
        >>> ct.Status(1).name
        'EXTINCT'
    """

    OK = 0
    EXTINCT = 1
    DIVERGED = 2
    OUT_OF_RANGE = 3
    NOT_CONVERGED = 4
    LOWER_PERIOD = 5
    CHAOTIC = 6
    NOT_DIFFERENTIABLE = 7
    PENDING = 8
    REACHED_BOUND = 9
    CLOSED = 10
    OUT_OF_STEPS = 11
    STALLED = 12
    NEUTRAL_SADDLE = 13
    TOO_MANY_EVENTS = 14
    REPELLING = 15
    UNFOLDED = 16
    NOT_A_SADDLE = 17
    ENDS_ON_CYCLE = 18
    UNRELIABLE_SLOPE = 19
    ON_BORDER = 20
    NOT_INVARIANT = 21

    @property
    def message(self) -> str:
        """What happened and, where there is one, the remedy."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "the computation succeeded",
    Status.EXTINCT: "the population died out",
    Status.DIVERGED: "the state overflowed or became NaN; try another start or other parameters",
    Status.OUT_OF_RANGE: "the state left the range in which the model is valid",
    Status.NOT_CONVERGED: "the iteration did not converge; give a closer guess or more steps",
    Status.LOWER_PERIOD: "the cycle found has a lower period than was asked for; try another guess",
    Status.CHAOTIC: "the orbit is chaotic, so its derivative is meaningless; use a smoothed slope",
    Status.NOT_DIFFERENTIABLE: (
        "a derivative that is needed is infinite or undefined here, or the map rounds or draws its "
        "result"
    ),
    Status.PENDING: "this cell has not been computed yet; run the sweep again to resume it",
    Status.REACHED_BOUND: "the curve reached a bound",
    Status.CLOSED: "the curve closed on itself",
    Status.OUT_OF_STEPS: "the curve ran out of steps; extend it, or raise max_steps",
    Status.STALLED: (
        "the steps shrank to nothing; the curve is singular, not smooth or undefined there, "
        "or the map is too noisy for the tolerance"
    ),
    Status.NEUTRAL_SADDLE: "the pair of multipliers whose product is 1 is real, not complex",
    Status.TOO_MANY_EVENTS: "some events were left out; raise max_events",
    Status.REPELLING: (
        "the orbit rests on a cycle that repels, held there by symmetry, by its start or by "
        "rounding; move the start a little, or the parameters if rounding is the cause"
    ),
    Status.UNFOLDED: (
        "the two branches no longer cross; the parameters break the symmetry or the invariant "
        "subspace that made the branch point"
    ),
    Status.NOT_A_SADDLE: "the cycle is no saddle, or is too weak a one for the orbit to reach it",
    Status.ENDS_ON_CYCLE: "the manifold converges to another cycle, and so is no longer",
    Status.ON_BORDER: "a point of the cycle meets a border, past which the curve does not go on",
    Status.NOT_INVARIANT: "the map leaves the subspace, or the start is not on it",
    Status.UNRELIABLE_SLOPE: (
        "differences contradict the slope that autodiff gives, as when a loop takes no turn, an "
        "adaptive solver is at rest or a derivative rule is wrong; give the loop or the solver a "
        "fixed number of steps, solve with jax.lax.custom_root, or mend the rule"
    ),
}


class ConvergenceError(RuntimeError):
    """A driver could not reach its answer. `status` holds the cause.

    Examples:
        >>> import continuation as ct
        >>> ct.ConvergenceError("no fixed point near 3").status.name
        'NOT_CONVERGED'
    """

    def __init__(self, message: str, status: Status = Status.NOT_CONVERGED) -> None:
        super().__init__(message)
        self.status = status
