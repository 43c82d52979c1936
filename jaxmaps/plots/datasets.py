"""What a sweep's dataset holds: its variables, its parameters and its names."""

import json
from collections.abc import Hashable

import xarray as xr

from continuation.runtime.text import suggest
from jaxmaps.plots import style


def as_dataset(result: object) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name="value" if result.name is None else result.name)
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"Give the dataset that sweep returned, not {type(result).__name__}.")
    return result


def chosen_variable(data: xr.Dataset, measure: str | None) -> str:
    names = [str(name) for name in data.data_vars]
    if measure is None and names:
        # A dataset read from disk lists its variables in another order.
        asked = [name for name in str(data.attrs.get("measure", "")).split() if name in names]
        return min(
            asked + names,
            key=lambda name: (name == "status", name == "samples", data[name].ndim > 2),
        )
    if measure is None or measure not in names:
        raise ValueError(f"The sweep has no variable {measure!r}.{suggest(str(measure), names)}")
    return measure


def swept_dims(data: xr.Dataset, name: str) -> list[Hashable]:
    """The dimensions of a variable that were swept, as against its exponents or components."""
    own = {"spectrum": ("exponent",), "samples": ("sample", "component")}.get(name, ("component",))
    if "status" in data and set(data["status"].dims) <= set(data[name].dims):
        return [dim for dim in data[name].dims if dim in data["status"].dims]
    return [dim for dim in data[name].dims if dim not in own]


def swept_parameter(data: xr.Dataset, name: str, figure: str) -> Hashable:
    """The one to draw across. Any axes of starts are drawn together."""
    axes = swept_dims(data, name)
    parameters = [dim for dim in axes if str(dim).partition("_")[0] != "x0"]
    varied = [dim for dim in parameters if data.sizes[dim] > 1]
    varied = varied or [dim for dim in axes if data.sizes[dim] > 1] or (parameters or axes)[:1]
    if len(varied) != 1:
        raise ValueError(
            f"{figure} needs one swept parameter, and this sweep has {tuple(varied)}. "
            "Sweep one, or fix the others with result.isel()."
        )
    if data[name].size == 0:
        raise ValueError(f"{name} has no cells to draw. Check the selection.")
    return varied[0]


def component_names(data: xr.Dataset) -> list[str]:
    """Of those that the dataset still has."""
    if "component" in data.coords:
        return [str(name) for name in data["component"].values.ravel()]
    # A state that is one number has no such coordinate.
    return _model_names(data)


def axis_label(data: xr.Dataset, dim: Hashable) -> str:
    """A parameter's name, or that of the component whose start was swept."""
    names, (start, _, part) = _model_names(data), str(dim).partition("_")
    if start == "x0" and part.isdecimal() and int(part) < len(names):
        part = names[int(part)]
    elif dim == "x0" and len(names) == 1:
        part = names[0]
    return style.START + part if start == "x0" and part in names else str(dim)


def variable_label(data: xr.Dataset, name: str) -> str:
    """What was measured and, if that is of one component with a name, which."""
    label, names = str(data[name].attrs.get("long_name", name)), component_names(data)
    is_of_one = name in ("min", "mean", "max") and len(names) == 1
    return f"{label} of {names[0]}" if is_of_one else label


def _model_names(data: xr.Dataset) -> list[str]:
    names = json.loads(data.attrs.get("names", "[]"))
    return [names] if isinstance(names, str) else names
