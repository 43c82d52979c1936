"""Deciding what each name is, and whether the statements make a map."""

import dataclasses
import math
from collections.abc import Sequence

from jaxmaps.equations import limits
from jaxmaps.equations.dependencies import RANDOM, Dependencies, used_by
from jaxmaps.equations.errors import Place, did_you_mean
from jaxmaps.equations.evaluation import Evaluator
from jaxmaps.equations.misspellings import check_spelling
from jaxmaps.equations.printing import label
from jaxmaps.equations.tree import (
    EXTINCTION,
    RANGE,
    TIME,
    TURN,
    WRAP,
    Call,
    Definition,
    Formula,
    Key,
    Number,
    Property,
    Statement,
)

# The library supplies the first two to a map, and Python's methods take the third.
RESERVED = {"t": "the number of the step", "key": "the random key", "self": "the map itself"}


@dataclasses.dataclass(frozen=True)
class System:
    """A checked map.

    `components` are those of the state: the variables as written, and then their lags. `starts`
    has a formula for each that has one. A value in `parameters` is None if it must be given.
    `properties` has the numbers that are said of a name, by that name and the kind of property.
    """

    statements: Sequence[Statement]
    components: list[Key]
    parameters: dict[str, float | None]
    starts: dict[Key, Formula]
    properties: dict[tuple[str, str], tuple[float, ...]]
    dependencies: Dependencies
    used_by_step: dict[Key, Place]
    used_by_start: dict[Key, Place]


def checked(statements: Sequence[Statement]) -> System:
    definitions = _definitions(statements)
    equations = {key.name: one for key, one in definitions.items() if key.shift == 1}
    if not equations:
        first = statements[0].place if statements else Place()
        raise first.error(
            "There is no equation. Mark a next value with a prime or an index, as in "
            "x' = r x (1 - x) or x(n+1) = r x(n) (1 - x(n))."
        )
    said = [one for one in statements if isinstance(one, Property)]
    formulas = [one.body for one in definitions.values()] + [v for one in said for v in one.values]
    mentioned = {key: place for one in reversed(formulas) for key, place in used_by(one).items()}
    starts = _taken_starts(definitions, equations, mentioned)
    given = {key: one for key, one in definitions.items() if _is_parameter(one)}
    dependencies = Dependencies({key: one for key, one in definitions.items() if key not in given})
    for formula in [one.body for one in (*starts.values(), *given.values())]:
        dependencies.count(formula)

    by_step = dependencies.reached(one.body for one in equations.values())
    by_step |= {one.key: one.place for one in equations.values()}
    by_start = dependencies.reached(one.body for one in starts.values())
    _check_fixed(by_start, equations)
    components = _components(equations, by_step)
    known = {*equations, *(key.name for key in definitions), TIME.name, RANDOM.name}
    required = {key.name: at for key, at in (by_step | by_start).items() if key.name not in known}
    for name, place in required.items():
        _check_is_free(name, place)
    ranged = {one.name for one in said}
    unused = {key.name: one.place for key, one in given.items() if key not in mentioned}
    check_spelling({n: at for n, at in required.items() if n not in ranged}, known, unused)

    constants = _Constants(dependencies)
    parameters: dict[str, float | None] = dict.fromkeys(required)
    parameters |= {key.name: constants.number(one.body) for key, one in given.items()}
    return System(
        statements,
        components,
        parameters,
        _of_components(starts, components),
        _properties(said, equations, parameters, constants),
        dependencies,
        by_step,
        by_start,
    )


def _definitions(statements: Sequence[Statement]) -> dict[Key, Definition]:
    found: dict[Key, Definition] = {}
    for one in statements:
        if isinstance(one, Definition):
            _check_is_free(one.key.name, one.place)
            if one.key in found:
                raise one.place.error(
                    f"{label(one.key)} is already given, on line {found[one.key].place.line}. "
                    "Remove one of the two."
                )
            found[one.key] = one
    return found


def _check_is_free(name: str, place: Place) -> None:
    if name in RESERVED:
        raise place.error(f"The name {name} is kept for {RESERVED[name]}. Choose another.")


def _is_parameter(one: Definition) -> bool:
    return not (one.key.shift or one.arguments or one.is_constant or used_by(one.body))


def _taken_starts(
    definitions: dict[Key, Definition], equations: dict[str, Definition], used: dict[Key, Place]
) -> dict[Key, Definition]:
    """Removes them from `definitions`. x0 or x_0 is the start of x if it can be nothing else."""
    keys = [key for key in definitions if key.name in equations and key.shift < 1]
    starts = {key: definitions.pop(key) for key in keys}
    for name in equations:
        for key in (Key(f"{name}0"), Key(f"{name}_0")):
            is_spare = key in definitions and key not in used and not definitions[key].arguments
            if is_spare and Key(name) not in starts:
                starts[Key(name)] = definitions.pop(key)
    return starts


def _check_fixed(used: dict[Key, Place], equations: dict[str, Definition]) -> None:
    for key, place in used.items():
        if key.name in equations or key in (TIME, RANDOM):
            raise place.error(
                f"A start may depend on parameters, but not on {label(key)}. If this is meant for "
                "an equation, put a prime on its left side."
            )


def _components(equations: dict[str, Definition], used: dict[Key, Place]) -> list[Key]:
    lags = dict.fromkeys(equations, 0)
    for name, shift in used:
        if shift < 0:
            lags[name] = max(lags[name], -shift)
    count = 0
    for name, lag in lags.items():
        count += 1 + lag
        if count > limits.MOST_COMPONENTS:
            raise equations[name].place.error(
                f"With its lags, the state has more than {limits.MOST_COMPONENTS:,} components. "
                "Write so large a map in Python, with arrays."
            )
    keys = [Key(name, -back) for name, lag in lags.items() for back in range(lag + 1)]
    return sorted(keys, key=lambda key: -key.shift)


def _of_components(starts: dict[Key, Definition], components: list[Key]) -> dict[Key, Formula]:
    """A lag that has no start of its own takes that of the step after it."""
    for key in starts.keys() - set(components):
        raise starts[key].place.error(
            f"No equation looks as far back as {label(key)}, so it takes no start. Remove this."
        )
    found = {key: one.body for key, one in starts.items()}
    for key in components:
        if key not in found and (later := Key(key.name, key.shift + 1)) in found:
            found[key] = found[later]
    return found


class _Constants:
    """Computes formulas that use no parameter and no variable."""

    def __init__(self, dependencies: Dependencies) -> None:
        self._dependencies = dependencies
        self._fixed: set[Key] = set()
        self._evaluator = Evaluator(dependencies.definitions, {})
        for key in dependencies.order:
            if key.shift == 0 and self._fixed.issuperset(dependencies.uses[key]):
                self._fixed.add(key)
                self._evaluator.compute([key])

    def has(self, formula: Formula) -> bool:
        return self._fixed.issuperset(used_by(formula))

    def number(self, formula: Formula) -> float:
        for key, place in used_by(formula).items():
            if key not in self._fixed:
                raise place.error(f"This must be a fixed number, so it cannot use {label(key)}.")
        value = self._evaluator.value(formula).number
        is_written_out = isinstance(formula, Number) or formula.parts == (Number(math.inf),)
        if math.isnan(value) or (math.isinf(value) and not is_written_out):
            raise formula.place.error(f"This comes to {value}. Give a finite number.")
        return value

    def of_property(self, said: Property) -> tuple[float, ...]:
        for formula in said.values:
            self._dependencies.count(formula)
        return tuple(map(self.number, said.values))


def _properties(
    said: list[Property],
    equations: dict[str, Definition],
    parameters: dict[str, float | None],
    constants: _Constants,
) -> dict[tuple[str, str], tuple[float, ...]]:
    angles = [
        Property(name, TURN, body.arguments[1:], body.place)
        for name, (_, body, *_) in equations.items()
        if isinstance(body, Call) and body.name == WRAP and constants.has(body.arguments[1])
    ]
    found: dict[tuple[str, str], tuple[float, ...]] = {}
    for one in [*angles, *said]:
        numbers = constants.of_property(one)
        for name in equations if one.name is None else [one.name]:
            if name not in equations and (one.kind != RANGE or name not in parameters):
                choices = [*equations, *(parameters if one.kind == RANGE else ())]
                kinds = "variable or parameter" if one.kind == RANGE else "variable"
                raise one.place.error(
                    f"{name} is no {kinds} of these equations, so {one.kind} says nothing of it."
                    + did_you_mean(name, choices)
                )
            if found.setdefault((name, one.kind), numbers) != numbers:
                raise one.place.error(f"This contradicts what is already said of {name}.")
            _check_numbers(one, numbers, parameters.get(name), name in parameters)
    return found


def _check_numbers(
    said: Property, numbers: tuple[float, ...], value: float | None, is_parameter: bool
) -> None:
    if said.kind == TURN and not 0 < numbers[0] < math.inf:
        raise said.place.error("A full turn must be a positive number, such as 1 or 2 pi.")
    if said.kind == EXTINCTION and math.isinf(numbers[0]):
        raise said.place.error("A threshold of extinction must be finite.")
    if said.kind != RANGE:
        return
    low, high = numbers
    if not low < high:
        raise said.place.error("This range is empty. Put the lower end first.")
    if is_parameter and not math.isfinite(high - low):
        raise said.place.error("A parameter is varied over its range, so give two finite ends.")
    if value is not None and not low <= value <= high:
        raise said.place.error(f"{said.name} = {value:g} is outside its range. Change either.")
