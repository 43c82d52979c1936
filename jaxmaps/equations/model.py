"""Making a `Model` from a text or a file."""

import math
import os
from pathlib import Path
from typing import Any

from continuation.maps.model import Model
from jaxmaps.decoding import decoded
from jaxmaps.equations import limits, xppaut
from jaxmaps.equations.checking import System
from jaxmaps.equations.errors import EquationError, Place
from jaxmaps.equations.function import Equations
from jaxmaps.equations.latex import as_latex
from jaxmaps.equations.printing import as_text, label
from jaxmaps.equations.tree import EXTINCTION, RANGE, TURN

_UNNAMED = "the map"
# No encoding takes more than four bytes for a character, or for its mark.
_MOST_BYTES = 4 * (limits.MOST_CHARACTERS + 1)


class ParsedModel(Model):
    """Shown as its equations, for as long as those are all that it is."""

    def __repr__(self) -> str:
        system = self._system()
        return as_text(system.statements) if system else super().__repr__()

    def _repr_latex_(self) -> str | None:
        system = self._system()
        return as_latex(system.statements) if system else None

    def _system(self) -> System | None:
        function = self.function
        return function.system if isinstance(function, Equations) and self.text else None


def parse_map(text: str) -> Model:
    """A map from its equations, as typed or pasted. They are never run as Python. Driver.

    The state is an array of the variables in the order written, followed by any lags. With one
    equation and no lag, it is one number. The text's values are the defaults of the parameters,
    and the guess of a fit.

    Args:
        text: Equations, values and starts, with `;` or a new line between them.

    Raises:
        EquationError: With the line and column of a mistake.

    Examples:
        >>> import jaxmaps as jm
        >>> model = jm.parse_map("x(n+1) = r x(n) (1 − x(n)); r = 3 in [1, 4]; x(0) = 0.5")
        >>> model
        x' = r x (1 - x)
        r = 3 in [1, 4]
        x = 0.5
        >>> jm.orbit(model, None, steps=3).states.tolist()
        [0.5, 0.75, 0.5625]
    """
    if not isinstance(text, str):
        raise TypeError(
            f"parse_map takes equations as a string, not {type(text).__name__}. For a file, use "
            "read_map."
        )
    if "=" not in text and text.lower().endswith((".map", ".txt", *xppaut.SUFFIXES)):
        raise Place(source=text).error("This is the name of a file. Give it to read_map.")
    return _model(Equations(text, _UNNAMED))


def read_map(path: str | os.PathLike[str]) -> Model:
    """A map from a file of equations, or one of XPPAUT's. Driver.

    A file that ends in .ode, .dis or .dif is read by XPPAUT's rules, and the model's `text` is its
    translation. Any other is read as `parse_map` reads a text.

    Args:
        path: The file, in UTF-8, UTF-16 or the Western code page of Windows.

    Raises:
        EquationError: With the line and column of a mistake.

    Examples:
        >>> import pathlib, jaxmaps as jm
        >>> _ = pathlib.Path("ricker.ode").write_text("x(t+1)=x*exp(r-x)\\npar r=2\\ninit x=1\\n")
        >>> jm.read_map("ricker.ode")
        x' = x exp(r - x)
        r = 2
        x = 1
    """
    try:
        return _read(Path(path).expanduser())
    except EquationError as error:
        error.file = os.fspath(path)
        raise


def _read(file: Path) -> Model:
    with file.open("rb") as stream:
        content = stream.read(_MOST_BYTES + 1)
    limits.check_length(math.ceil(len(content) / 4) - 1, Place())
    not_text = Place().error("The file is not plain text. Save the equations as text, in UTF-8.")
    try:
        text = decoded(content)
    except UnicodeError:
        raise not_text from None
    if "\0" in text or text.startswith("{\\rtf"):
        raise not_text
    if file.suffix.lower() in xppaut.SUFFIXES:
        text = xppaut.translated(text, file.suffix.lower())
    return _model(Equations(text, file.stem if file.stem.isidentifier() else _UNNAMED))


def _model(function: Equations) -> Model:
    system = function.system
    limits_of = _each(system, RANGE, (-math.inf, math.inf))
    thresholds = [level for (level,) in _each(system, EXTINCTION, (math.inf,))]
    turns = [turn for (turn,) in _each(system, TURN, (None,))]
    ranges = {name: system.properties.get((name, RANGE)) for name in system.parameters}
    is_fixed = len(system.starts) == len(system.components) and not system.used_by_start
    return ParsedModel(
        function,
        valid_range=(_compact([low for low, _ in limits_of]), _compact([h for _, h in limits_of])),
        extinct_below=_compact(thresholds) if min(thresholds) < math.inf else None,
        start=function.start({}) if is_fixed else function.start if system.starts else None,
        guess=function.guess,
        modulo=_compact(turns),
        names=tuple(map(label, system.components)),
        ranges={name: (ends[0], ends[1]) for name, ends in ranges.items() if ends},
        text=function.text,
    )


def _each(system: System, kind: str, default: tuple[Any, ...]) -> list[tuple[Any, ...]]:
    """A property of each component. A lag has that of its variable."""
    return [system.properties.get((key.name, kind), default) for key in system.components]


def _compact(values: list[Any]) -> Any:
    return values[0] if len(set(values)) == 1 else tuple(values)
