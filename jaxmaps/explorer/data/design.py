"""From the choices on the page to a call of `fit`."""

import dataclasses
import math
from typing import Annotated, Any, Literal

import jax
import numpy as np
from msgspec import Meta, field

from continuation.maps import signatures
from continuation.maps.model import Model
from continuation.maps.parameters import Parameters, base_name
from continuation.maps.trees import Kept
from jaxmaps.equations.expression import Expression
from jaxmaps.explorer.data import units
from jaxmaps.explorer.data.counts import Covariates, variables
from jaxmaps.explorer.limits import MOST_SLIDERS
from jaxmaps.explorer.scene import STAND_IN, Scene
from jaxmaps.explorer.view import Name, Record
from jaxmaps.reading import Series

Formula = Annotated[str, Meta(max_length=1000)]

_ERRORS = {
    "log_normal": {},
    "normal": {"scale": "raw"},
    "poisson": {"counts": "poisson"},
    "negative_binomial": {"counts": "negative_binomial"},
}


class Design(Record, frozen=True):
    """
    Attributes:
        held: The parameters that keep their sliders' values. The rest are fitted, or `covariates`.
        unit: Whether the counts are in the map's own, in one that is fitted, or each in its own.
        observe: The formula of an index, or nothing.
        first_state: A formula, or one for each component with semicolons between, or nothing.
    """

    held: Annotated[tuple[Name, ...], Meta(max_length=MOST_SLIDERS)] = ()
    covariates: Covariates = field(default_factory=dict)
    unit: Literal["own", "one", "each"] = "own"
    noise: Literal["process", "observation", "both"] = "process"
    error: Literal["log_normal", "normal", "poisson", "negative_binomial"] = "log_normal"
    covariance: Literal["shared", "diagonal"] = "shared"
    observe: Formula = ""
    first_state: Formula = ""


@dataclasses.dataclass(frozen=True)
class FitCall:
    """`options` are those of `fit` but for the covariates. `units` names each variable's."""

    model: Model
    options: dict[str, Any]
    units: dict[str, str]


def whole_names(scene: Scene) -> list[str]:
    """An array is fitted or held as a whole."""
    return list(dict.fromkeys(map(base_name, scene.parameters)))


def fit_call(scene: Scene, design: Design, series: Series) -> FitCall:
    values = sliders(scene)
    for name in {*design.held, *design.covariates} - set(values):
        raise ValueError(f"The map has no parameter {name!r}.")
    guess = {k: v for k, v in values.items() if k not in (*design.held, *design.covariates)}
    fixed = {name: values[name] for name in design.held}
    options: dict[str, Any] = {"noise": design.noise, **_ERRORS[design.error]}
    options |= {"fixed": fixed} if fixed else {}
    options |= {"covariance": design.covariance} if design.covariance != "shared" else {}
    model, named = scene.model, {}
    if design.observe.strip():
        if design.unit != "own":
            raise ValueError("An index has its own unit, so no other can be fitted.")
        options["observe"] = design.observe.strip()
    if design.unit != "own":
        named = units.unit_names(scene, is_shared=design.unit == "one")
        model, sizes = units.in_units(model, named), _rough_units(scene, series, named)
        guess |= sizes
        options["bounds"] = dict.fromkeys(sizes, (0.0, None))
    if design.first_state.strip():
        parts = [part.strip() for part in design.first_state.split(";")]
        known = [*values, *guess]
        for part in parts:
            used = Expression.parsed(part, known, "The first state").names
            new = [name for name in used if name not in known]
            guess |= dict.fromkeys(new, STAND_IN)
        options["x0"] = parts if len(parts) > 1 else parts[0]
    return FitCall(model, {"guess": guess} | options, named)


def sliders(scene: Scene) -> dict[str, Any]:
    """The value of every parameter, with an array as one."""
    names = whole_names(scene)
    defaults = {k: v for k, v in signatures.defaults(scene.model).items() if k in names}
    form, arrays = Parameters.split(scene.model, defaults | scene.params, Kept.NAMED_TUPLES)
    whole = form.shown(arrays)
    return jax.tree.map(
        lambda leaf: leaf.item() if getattr(leaf, "shape", None) == () else leaf,
        {name: whole[name] for name in names},
    )


def _rough_units(scene: Scene, series: Series, named: dict[str, str]) -> dict[str, float]:
    """Those in which the map's start is a typical count."""
    count = len(variables(scene))
    starts = np.abs(np.ravel(scene.prepared.x)[:count])
    columns = np.abs(series.values.reshape(-1, count).T)
    ratios = {
        name: float(np.median(own[own > 0]) / (start if 0 < start < math.inf else 1))
        for name, own, start in zip(named.values(), columns, starts, strict=True)
        if (own > 0).any()
    }
    return {name: float(f"{ratios.get(name, STAND_IN):.3g}") for name in named.values()}
