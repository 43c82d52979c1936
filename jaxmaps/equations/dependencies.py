"""Which definitions use which, and so in what order they are computed."""

import graphlib
from collections.abc import Iterable, Mapping

from jaxmaps.equations import limits
from jaxmaps.equations.errors import Place
from jaxmaps.equations.operations import DRAWS, OPERATIONS
from jaxmaps.equations.printing import label
from jaxmaps.equations.tree import Call, Definition, Formula, Key, Name, walk

# What a formula uses if it draws a random number.
RANDOM = Key("a random number")


def used_by(formula: Formula) -> dict[Key, Place]:
    """The names and functions in a formula, each with the place where it first stands."""
    found: dict[Key, Place] = {}
    for part, _ in walk(formula):
        if isinstance(part, Name):
            found.setdefault(part.key, part.place)
        elif isinstance(part, Call) and part.name in DRAWS:
            found.setdefault(RANDOM, part.place)
        elif isinstance(part, Call) and part.name not in OPERATIONS:
            found.setdefault(Key(part.name), part.place)
    return found


class Dependencies:
    """Of equations, intermediate values and functions. Refuses a circle, and excessive size."""

    def __init__(self, definitions: Mapping[Key, Definition]) -> None:
        self.definitions = definitions
        self.uses = {key: used_by(one.body) for key, one in definitions.items()}
        self.order = self._sorted()
        self._sizes: dict[Key, tuple[int, int]] = {}
        self._operations = 0
        for key in self.order:
            if definitions[key].arguments:
                self._sizes[key] = self._size(definitions[key].body)
            else:
                self.count(definitions[key].body)

    def count(self, formula: Formula) -> None:
        """Add a formula that will be computed to the total size."""
        self._operations += self._size(formula)[0]
        if self._operations > limits.MOST_OPERATIONS:
            raise formula.place.error(
                f"With their functions written out, the equations have more than "
                f"{limits.MOST_OPERATIONS:,} numbers, names and operations. Give a value that is "
                "used repeatedly a name, or write the map in Python."
            )

    def reached(self, formulas: Iterable[Formula]) -> dict[Key, Place]:
        """All that the formulas use, directly or not."""
        found: dict[Key, Place] = {}
        waiting = [used_by(formula) for formula in formulas]
        for uses in waiting:
            new = {key: place for key, place in uses.items() if key not in found}
            found |= new
            waiting += [self.uses[key] for key in new if key in self.uses]
        return found

    def in_order(self, keys: Mapping[Key, object]) -> list[Key]:
        """Those of `keys` that are defined, each after all that it uses."""
        return [key for key in self.order if key in keys]

    def _sorted(self) -> list[Key]:
        sorter: graphlib.TopologicalSorter[Key] = graphlib.TopologicalSorter()
        for key, uses in self.uses.items():
            sorter.add(key, *(used for used in uses if used in self.uses))
        try:
            return list(sorter.static_order())
        except graphlib.CycleError as error:
            first, *others = reversed(error.args[1])
            if first.shift:
                mend = "On the right, write a present value in place of one of the next ones."
            elif self.definitions[first].arguments:
                mend = "A function cannot call itself. Write its steps out."
            else:
                mend = f"If {first.name} changes from step to step, write {first.name}' = ...."
            circle = ", which needs ".join(map(label, others))
            place = self.uses[first][others[0]]
            raise place.error(f"{label(first)} needs {circle}. {mend}") from None

    def _size(self, formula: Formula) -> tuple[int, int]:
        """The number of its parts, and its depth, with each function written out."""
        count, deepest = 0, 0
        for part, depth in walk(formula):
            inner = self._sizes.get(Key(part.name), (0, 0)) if isinstance(part, Call) else (0, 0)
            count, deepest = count + 1 + inner[0], max(deepest, depth + inner[1])
            limits.check_nesting(deepest, part.place, limits.MOST_DEPTH)
        return count, deepest
