"""Parsing a formula by XPPAUT's precedence, in which every operator groups from the left."""

from collections.abc import Mapping

from jaxmaps.equations import limits
from jaxmaps.equations.dependencies import used_by
from jaxmaps.equations.errors import did_you_mean
from jaxmaps.equations.evaluation import Evaluator, Value
from jaxmaps.equations.operations import OPERATIONS, check_count
from jaxmaps.equations.tokens import END, NAME, NUMBER, Cursor, Token, number_of
from jaxmaps.equations.tree import (
    COMPARISONS,
    NEGATIVE,
    PI,
    TIME,
    Argument,
    Call,
    Chain,
    Formula,
    Key,
    Name,
    Number,
    chained,
    walk,
)
from jaxmaps.equations.xppaut.names import FUNCTIONS, SIGNED_MOD, Names

# From the loosest to the tightest. A leading minus, or not, takes a run of the tightest.
_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", *COMPARISONS))
_WORDS = {"|": "or", "&": "and", "^": "^"}
_UNTRANSLATED = "delay del_shft shift ishift sum int poisson besselj bessely besseli hom_bcs set"


def fixed_value(formula: Formula, names: Names) -> float | None:
    """Of a formula that has only numerals and XPPAUT's `number`s."""
    if any(isinstance(part, Argument) for part, _ in walk(formula)):
        return None
    values = {}
    for key in used_by(formula):
        if key.name.lower() not in names.numbers:
            return None
        values[key] = Value(names.numbers[key.name.lower()])
    limits.check_nesting(max(depth for _, depth in walk(formula)), formula.place, limits.MOST_DEPTH)
    return Evaluator({}, values).value(formula).number


def signed(value: float) -> Formula:
    return Call(NEGATIVE, (Number(-value),)) if value < 0 else Number(abs(value))


class FormulaParser(Cursor):
    """`arguments` has what each is called, by its name in lower case. `t0` is the first time."""

    def __init__(
        self, tokens: list[Token], names: Names, arguments: Mapping[str, str], t0: float
    ) -> None:
        super().__init__(tokens)
        self.names, self.arguments, self.t0 = names, arguments, t0
        self._nesting = 0

    def whole(self) -> Formula:
        formula = self._formula()
        if self.next.kind != END:
            raise self._missing_operator()
        return formula

    def _missing_operator(self) -> Exception:
        if self.next.text == ")":
            return self.next.place.error("This ) closes nothing. Remove it, or open it.")
        return self.missing("an operator", "In XPPAUT a product needs its *.")

    def _formula(self) -> Formula:
        limits.check_nesting(self._nesting, self.next.place)
        self._nesting += 1
        formula = self._level(0, is_first=True)
        self._nesting -= 1
        return formula

    def _level(self, level: int, is_first: bool = False) -> Formula:
        if level == len(_LEVELS):
            return self._atom()
        result = self._prefixed(is_first) if level == 1 else self._level(level + 1, is_first)
        operands, operators = [result], list[str]()
        while token := self.accept(*_LEVELS[level]):
            following = [self._level(level + 1)]
            if token.text in "+-*/":
                operands += following
                operators.append(token.text)
                continue
            while token.text in "|&" and self.accept(token.text):
                following.append(self._level(level + 1))
            operands, operators = [_joined(token, chained(operands, operators), *following)], []
        return chained(operands, operators)

    def _prefixed(self, is_first: bool) -> Formula:
        sign = self.accept("-") if is_first else None
        if not sign and self.next.text.lower() == "not":
            token = self.take()
            return Call("not", (self._level(2),), place=token.place)
        value = self._level(2)
        return Call(NEGATIVE, (value,), place=sign.place) if sign else value

    def _atom(self) -> Formula:
        token, word = self.next, self.next.text.lower()
        if token.kind == NUMBER:
            return Number(number_of(self.take()), place=token.place)
        if word == "(":
            return self._in_brackets("(", 1)[0]
        if word in ("-", "not"):
            raise token.place.error(
                f"XPPAUT cannot read {word} straight after an operator. Put brackets round it "
                "and its operand."
            )
        if token.kind != NAME:
            raise self.missing("a number, a name or a bracket")
        self.take()
        if word in self.arguments:
            return Argument(self.arguments[word], place=token.place)
        if word == "if":
            return self._condition(token)
        if word in FUNCTIONS or word in self.names.argument_counts:
            return self._call(token, word)
        return self._name(token, word)

    def _name(self, token: Token, word: str) -> Formula:
        place = token.place
        if word == "pi":
            return Call(PI, place=place)
        if word == "t":
            now = Name(TIME, place=place)
            return Chain((now, signed(self.t0)), ("+",), place=place) if self.t0 else now
        if word in self.names.declared:
            return Name(Key(self.names[word]), place=place)
        if word in _UNTRANSLATED.split():
            raise place.error(f"XPPAUT's {word} is not translated. Write this map in Python.")
        choices = [*(one.text for one in self.names.declared.values()), *FUNCTIONS]
        mend = did_you_mean(word, choices) or f" Add a line such as par {token.text}=1."
        raise place.error(f"{token.text} is not declared.{mend}")

    def _in_brackets(self, name: str, count: int) -> list[Formula]:
        opening = self.expect("(", f"{name} takes its argument in brackets.")
        formulas = [self._formula()]
        while name != "(" and self.accept(","):
            formulas.append(self._formula())
        if self.next.kind == END:
            raise opening.place.error("This ( is never closed. Add ) where it ends.")
        if not self.accept(")"):
            raise self._missing_operator()
        check_count(name, count, len(formulas), opening.place)
        return formulas

    def _condition(self, token: Token) -> Formula:
        parts = self._in_brackets("if", 1)
        for word in ("then", "else"):
            if self.next.text.lower() != word:
                raise self.missing(word, "Write a condition as if(c)then(a)else(b).")
            parts += self._in_brackets(self.take().text, 1)
        return Call("if", tuple(parts), place=token.place)

    def _call(self, token: Token, word: str) -> Formula:
        if word not in FUNCTIONS:
            arguments = self._in_brackets(token.text, self.names.argument_counts[word])
            return Call(self.names[word], tuple(arguments), place=token.place)
        name = FUNCTIONS[word]
        if word == "ran":
            arguments = [Number(0.0), *self._in_brackets(token.text, 1)]
        else:
            arguments = self._in_brackets(token.text, OPERATIONS[name].arity or 2)
        if name == "mod" and not (fixed_value(arguments[1], self.names) or 0) > 0:
            name = SIGNED_MOD
        return Call(name, tuple(arguments), place=token.place)


def _joined(operator: Token, *operands: Formula) -> Formula:
    if operator.text in COMPARISONS:
        return Chain(operands, (operator.text,), place=operands[0].place)
    return Call(_WORDS[operator.text], operands, place=operands[0].place)
