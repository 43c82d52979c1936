"""The points and events of a curve, as text and as a dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.curves.points import Event, brief
from continuation.maps.states import StateSpace
from continuation.runtime.status import Status
from continuation.runtime.text import aligned

if TYPE_CHECKING:
    import xarray

_ENDINGS = {
    Status.LOWER_PERIOD: "the cycle meets one of lower period",
    Status.DIVERGED: "the state grows without limit",
    Status.NEUTRAL_SADDLE: "the multipliers turn real, and beyond lie neutral saddles",
    Status.NOT_DIFFERENTIABLE: "the cycle meets a pole of the map or of its slope",
    Status.UNFOLDED: "the two branches no longer cross",
}


def ending_in_words(end: Status) -> str:
    return _ENDINGS.get(end, end.message)


def event_table(events: list[Event], names: list[str]) -> list[str]:
    header = ["event", *names, "state", "coefficient", ""]
    return aligned([header, *(_row(event, names) for event in events)], indent=2)


def _row(event: Event, names: list[str]) -> list[str]:
    notes = [
        event.criticality,
        event.parameter and f"{event.parameter} turns",
        None if event.converged else "not converged",
    ]
    return [
        event.kind,
        *(f"{event.params[name]:.10g}" for name in names),
        brief(event._rows[0], event._space),
        "" if np.isnan(event.coefficient) else f"{event.coefficient:.6g}",
        ", ".join(filter(None, notes)),
    ]


def as_dataset(
    space: StateSpace,
    params: dict[str, np.ndarray],
    rows: np.ndarray,
    multipliers: np.ndarray,
    stable: np.ndarray,
    events: list[Event],
) -> "xarray.Dataset":
    import xarray

    shape = space.shape
    firsts = np.array([event._rows[0] for event in events]).reshape(len(events), *shape)
    axes = ["component"] if len(shape) == 1 else [f"component_{i}" for i in range(len(shape))]

    def column(name: str, dtype: type) -> tuple[str, np.ndarray]:
        return "event", np.array([getattr(event, name) for event in events], dtype)

    # Complex numbers are split, since NetCDF has none.
    variables: dict[str, Any] = {
        "states": (["point", *axes], rows[:, 0]),
        "points": (["point", "phase", *axes], rows),
        "multipliers_real": (["point", "multiplier"], multipliers.real),
        "multipliers_imag": (["point", "multiplier"], multipliers.imag),
        "stable": ("point", stable),
        "event_kind": column("kind", str),
        "event_state": (["event", *axes], firsts),
        "event_coefficient": column("coefficient", float),
        "event_converged": column("converged", bool),
        "event_position": column("position", float),
    }
    taken = {*variables, *axes, "point", "phase", "multiplier", "event", "coefficient"}
    coordinates: dict[str, Any] = {}
    if space.names:
        coordinates["component"] = (axes, np.reshape(space.names, shape))
        taken.add("component")
    for name, values in params.items():
        label = f"param_{name}" if {name, f"event_{name}"} & taken else name
        coordinates[label] = ("point", values)
        variables[f"event_{label}"] = ("event", np.array([e.params[name] for e in events], float))
    return xarray.Dataset(variables, coordinates)
