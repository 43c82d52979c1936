"""One solution on a curve, as a driver gives it."""

import dataclasses
import functools
from typing import Any

import numpy as np

from continuation.maps.signatures import State
from continuation.maps.states import StateSpace
from continuation.normal_forms.points import SINGULARITIES
from continuation.normal_forms.result import NormalForm, Reduced, normal_form
from continuation.normal_forms.taylor import Iterate
from continuation.numerics import tolerances

_COEFFICIENTS = {"fold": "a", "branch_point": "a", "flip": "b", "neimark_sacker": "d"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Point:
    """A solved point of a curve. It can stand in for `x0` and `params` to start another curve.

    Attributes:
        params: Every parameter of the map, varied or not.
        points: The orbit, one state a row. For a crisis, the approach and then the target cycle.
            For a tangency it is the connecting orbit, and for a contact it runs from the fold to
            the boundary.
            If the state is a dict or another pytree, each of its arrays has those rows.
        period: The period of the cycle.
        multipliers: The cycle's complex multipliers, by falling modulus.
        stable: As `Curve.stable`.
        converged: Whether the point was located to the tolerance.
        coefficient: As `Curve.coefficients`.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> (point,) = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)}).at(r=2.5)
        >>> point
        <Point at r=2.5: state 0.6, stable>
    """

    params: dict[str, Any]
    points: np.ndarray
    period: int
    multipliers: np.ndarray
    stable: bool
    converged: bool
    _space: StateSpace
    _rows: np.ndarray
    _scale: np.ndarray
    _source: tuple[str, ...]
    _source_period: int
    coefficient: float = dataclasses.field(default=np.nan, kw_only=True)

    @property
    def state(self) -> State:
        """The first of `points`."""
        return self._space.unflatten(self._rows[0])

    def _place(self) -> str:
        doubt = "" if self.converged else ", not converged"
        state = brief(self._rows[0], self._space)
        return f"at {parameters_in_words(self.params)}: state {state}{doubt}"

    def __repr__(self) -> str:
        return f"<Point {self._place()}, {'stable' if self.stable else 'unstable'}>"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Event(Point):
    """A special point of a curve. It has everything that a `Point` has.

    Attributes:
        kind: "fold", "flip", "neimark_sacker", "branch_point", "border_collision",
            "turning_point", a codimension-2 point such as "cusp" or "resonance_1_2", or the name
            of one of the user's events.
        coefficient: The normal-form coefficient, in MatContM's convention. A branch point has the
            fold's, which is zero at a pitchfork. NaN for other kinds, and where several
            multipliers cross at one place.
        multiplier: The multiplier that crosses the unit circle here, or NaN. At a border
            collision it is the one that has jumped, on the side where it is outside.
        parameter: At a turning point, the name of the parameter that turns.
        position: Where it lies along the curve: 3.5 is halfway from point 3 to point 4.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> (flip,) = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)}).events
        >>> flip.kind, round(flip.params["r"], 10), round(flip.coefficient, 8), flip.criticality
        ('flip', 3.0, 9.0, 'supercritical')
    """

    kind: str
    multiplier: complex
    parameter: str | None
    position: float
    _neighbours: tuple[Point, ...] = ()
    _unknowns: Any = None
    _iterate: Iterate | None = None

    @property
    def normal_form(self) -> NormalForm:
        """The coefficients by name, with their `meaning`, and whether the point is `degenerate`.

        That of a codimension-2 point is computed when it is first asked for, and needs the map.
        """
        if self.kind in SINGULARITIES:
            return self._reduced[0]
        named = {_COEFFICIENTS[self.kind]: self.coefficient} if self.kind in _COEFFICIENTS else {}
        return NormalForm(named, self.criticality or "", self.criticality == "degenerate")

    @functools.cached_property
    def _reduced(self) -> tuple[NormalForm, Reduced | None]:
        if self._iterate is None:
            raise ValueError(
                "A normal form needs the map. Load the curve with load_curve(path, f)."
            )
        return normal_form(self.kind, self._iterate)

    def __getstate__(self) -> dict[str, Any]:
        """Without the map, which may be a function that cannot be pickled."""
        known = {"_reduced": (self._reduced[0], None)} if "_reduced" in vars(self) else {}
        return vars(self) | known | {"_iterate": None}

    @property
    def criticality(self) -> str | None:
        """For a flip or Neimark-Sacker point: "supercritical", "subcritical" or "degenerate"."""
        if self.kind not in ("flip", "neimark_sacker"):
            return None
        # The coefficient is per squared unit of state, and one lost in rounding has no sign.
        size = np.maximum(self._scale, abs(self._rows)).max()
        if not abs(self.coefficient) * size**2 > tolerances.NEGLIGIBLE_COEFFICIENT:
            return "degenerate"
        soft = (self.coefficient > 0) == (self.kind == "flip")
        return "supercritical" if soft else "subcritical"

    def __repr__(self) -> str:
        title = " ".join(filter(None, [self.criticality, self.kind]))
        has_form = self.kind in SINGULARITIES and (self._iterate or "_reduced" in vars(self))
        return f"<Event {title} {self._place()}{f'; {self.normal_form}' if has_form else ''}>"


def least_period(point: Point) -> int:
    """That of its cycle, which is below its `period` where the cycle has collapsed."""
    rows = point._rows[-point.period :]
    # The collapse is a triple root, which rounding may leave this far apart.
    allowed = tolerances.DOUBLE_ROOT(rows) * (100 * point._scale + np.abs(rows)) / 2
    gaps = (
        point._space.difference(np.roll(rows, shift, axis=0), rows)
        for shift in range(1, point.period + 1)
    )
    return next(shift for shift, gap in enumerate(gaps, 1) if np.all(np.abs(gap) <= allowed))


def parameters_in_words(params: dict[str, Any], prefix: str = "", digits: int = 10) -> str:
    """Those that are single numbers, after `prefix` if there are any."""
    named = getattr(params, "entries", {}) | params
    words = [
        f"{name}={value:.{digits}g}" for name, value in named.items() if isinstance(value, float)
    ]
    return prefix + ", ".join(words) if words else ""


def brief(x: Any, space: StateSpace | None = None) -> str:
    """A number, or a state of `space` as analyses hold it, in a few characters."""
    words = [f"{value:.6g}" for value in np.ravel(x if space is None else space.settled(x))]
    if space is not None and space.names:
        words = [f"{name}={word}" for name, word in zip(space.names, words, strict=True)]
    if not np.ndim(x):
        return words[0]
    return f"({', '.join(words if len(words) <= 4 else [*words[:3], '...'])})"
