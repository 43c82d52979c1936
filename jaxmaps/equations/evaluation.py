"""Computing formulas, by the operations that a map written in Python would use."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmaps.equations.operations import DRAWS, OPERATIONS, is_whole
from jaxmaps.equations.tree import (
    COMPARISONS,
    Argument,
    Call,
    Chain,
    Definition,
    Formula,
    Key,
    Name,
    Number,
)

_LOGICAL = ("and", "or", "not")


class Value(NamedTuple):
    """A Python float or bool if it is known, and else an array. It `moves` from step to step."""

    number: Any
    moves: bool = False


class Noise:
    """Independent draws from one step's key, each in the shape and type of `like`."""

    def __init__(self, key: Array, like: Array) -> None:
        self._key, self._like, self._count = key, like, itertools.count()

    def draw(self, kind: str) -> Value:
        key = jax.random.fold_in(self._key, next(self._count))
        return Value(DRAWS[kind](key, self._like.shape, self._like.dtype), True)


@dataclasses.dataclass(frozen=True)
class Evaluator:
    """Inside a branch of a condition, `taken` says whether that is the branch that counts."""

    definitions: Mapping[Key, Definition]
    values: dict[Key, Value]
    noise: Noise | None = None
    arguments: Mapping[str, Value] = dataclasses.field(default_factory=dict)
    taken: Value | None = None

    def compute(self, keys: Iterable[Key]) -> None:
        """Add these to `values`. Each must come after those that it uses."""
        for key in keys:
            if not self.definitions[key].arguments:
                self.values[key] = self.value(self.definitions[key].body)

    def value(self, formula: Formula) -> Value:
        if _is_condition(formula):
            return self._applied("if", self._truth(formula), Value(1.0), Value(0.0))
        match _without_cancellation(formula):
            case Number(number):
                return Value(number)
            case Name(key):
                return self.values[key]
            case Argument(name):
                return self.arguments[name]
            case Chain((first, *others), operators):
                result = self.value(first)
                for operator, operand in zip(operators, others, strict=True):
                    result = self._applied(operator, result, self.value(operand))
                return result
            case Call("if", (condition, chosen, otherwise)):
                return self._choice(self._truth(condition), chosen, otherwise)
        assert isinstance(formula, Call)
        given = [self.value(argument) for argument in formula.arguments]
        if formula.name not in OPERATIONS:
            function = self.definitions[Key(formula.name)]
            arguments = dict(zip(function.arguments, given, strict=True))
            return dataclasses.replace(self, arguments=arguments).value(function.body)
        if formula.name in DRAWS:
            assert self.noise is not None
            given.append(self.noise.draw(formula.name))
        return self._applied(formula.name, *given)

    def _truth(self, formula: Formula) -> Value:
        if not _is_condition(formula):
            return self._applied("!=", self.value(formula), Value(0.0))
        if isinstance(formula, Call):
            return self._applied(formula.name, *map(self._truth, formula.arguments))
        assert isinstance(formula, Chain)
        pairs = itertools.pairwise([self.value(operand) for operand in formula.operands])
        truths = [self._applied(o, *pair) for o, pair in zip(formula.operators, pairs, strict=True)]
        return self._applied("and", *truths)

    def _choice(self, condition: Value, chosen: Formula, otherwise: Formula) -> Value:
        branches = [
            dataclasses.replace(self, taken=self._both(side)).value(branch)
            for side, branch in ((condition, chosen), (self._applied("not", condition), otherwise))
        ]
        return self._applied("if", condition, *branches)

    def _both(self, condition: Value) -> Value:
        return condition if self.taken is None else self._applied("and", self.taken, condition)

    def _applied(self, name: str, *given: Value) -> Value:
        operation = OPERATIONS[name]
        if all(isinstance(one.number, float | bool) for one in given):
            # In float64, and with IEEE's infinity or NaN where Python would raise.
            with np.errstate(all="ignore"):
                result = operation.apply(np, *(np.float64(one.number) for one in given))
            return Value(np.asarray(result).item())
        return Value(operation.apply(jnp, *self._guarded(name, given)), any(v.moves for v in given))

    def _guarded(self, name: str, given: tuple[Value, ...]) -> Iterator[Any]:
        """The operands, with harmless ones in a branch that is not taken.

        Otherwise a NaN there, as from the root of a negative number, would spoil `jax.grad`.
        """
        is_polynomial = name == "^" and is_whole(given[1].number) and given[1].number >= 0
        harmless = () if is_polynomial else OPERATIONS[name].harmless
        for operand, stand_in in itertools.zip_longest(given, harmless):
            if stand_in is None or self.taken is None or isinstance(operand.number, float):
                yield operand.number
            elif self.taken.moves and not operand.moves:
                # What depends on parameters alone stays so, and is computed outside the loop.
                yield operand.number
            else:
                yield jnp.where(self.taken.number, operand.number, stand_in)


def _without_cancellation(formula: Formula) -> Formula:
    """1 - exp(-x) is 0 for x < 10⁻¹⁶, which would act as a floor on a rare infection."""
    match formula:
        case Chain((Number(1), Call("exp", exponent), *others), ("-", *operators)):
            first: tuple[Formula, ...] = Number(0.0), Call("expm1", exponent)
            return Chain((*first, *others), ("-", *operators))
        case Chain((Call("exp", exponent), Number(1), *others), ("-", *operators)):
            return Chain((Call("expm1", exponent), *others), tuple(operators))
    return formula


def _is_condition(formula: Formula) -> bool:
    if isinstance(formula, Chain):
        return formula.operators[0] in COMPARISONS
    return isinstance(formula, Call) and formula.name in _LOGICAL
