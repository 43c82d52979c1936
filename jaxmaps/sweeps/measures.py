"""What a sweep can measure, and the variables that each measure puts in the dataset."""

import dataclasses
import enum
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from continuation.core.signatures import suggest
from continuation.core.status import Status
from jaxmaps.dynamics.fates import Fate

_DESCRIPTIONS = {
    "lyapunov": "largest Lyapunov exponent",
    "spectrum": "Lyapunov exponents",
    "period": "period",
    "fate": "fate",
    "extinction_time": "steps to extinction",
    "min": "minimum",
    "mean": "mean",
    "max": "maximum",
    "samples": "state",
    "extinction_probability": "probability of extinction",
}
MEASURES = tuple(_DESCRIPTIONS)
# For `basins` alone: the four arrays of `Ends`, each shaped like a state.
ENDS = "_ends"


@dataclasses.dataclass(frozen=True)
class Variable:
    """One array of the result: the dimensions it adds to the grid's, and its unset value."""

    dims: dict[str, int]
    dtype: np.dtype
    fill: float
    attrs: dict[str, Any]


def checked_measures(measure: str | Iterable[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([measure] if isinstance(measure, str) else measure))
    if not names:
        raise ValueError(f"measure is empty. Choose from: {', '.join(MEASURES)}.")
    for name in names:
        if name not in MEASURES:
            raise ValueError(f"There is no measure {name!r}.{suggest(name, MEASURES)}")
    return names


def variables_for(
    measures: Sequence[str], x0: np.ndarray, count: int, samples: int
) -> dict[str, Variable]:
    """The variables of a sweep whose states are like `x0`. `status` comes last."""
    state = {"component": x0.size} if x0.ndim else {}
    dims = {"spectrum": {"exponent": count}, "samples": {"sample": samples, **state}}
    dims |= dict.fromkeys(("min", "mean", "max"), state)
    variables = {}
    dims[ENDS] = {"_end": 4, **state}
    for name in measures:
        attrs = {"long_name": _DESCRIPTIONS.get(name, name)}
        if name == "fate":
            variables[name] = Variable({}, np.dtype("int8"), Fate.UNSETTLED, attrs | _flags(Fate))
        elif name == "period":
            variables[name] = Variable({}, np.dtype("int32"), 0, attrs)
        else:
            # A count of steps can be too large for float32 to hold exactly.
            dtype = np.dtype("float64") if name == "extinction_time" else x0.dtype
            variables[name] = Variable(dims.get(name, {}), dtype, np.nan, attrs)
        if name == "extinction_probability":
            for end in ("low", "high"):
                label = {"long_name": f"{end} end of the interval for the {attrs['long_name']}"}
                variables[f"{name}_{end}"] = Variable({}, x0.dtype, np.nan, label)
    status = Variable(
        {}, np.dtype("int8"), Status.PENDING, {"long_name": "status"} | _flags(Status)
    )
    return variables | {"status": status}


def _flags(codes: type[enum.IntEnum]) -> dict[str, Any]:
    """The meaning of each code, by the CF conventions."""
    return {
        "flag_values": [int(code) for code in codes],
        "flag_meanings": " ".join(code.name.lower() for code in codes),
    }
