"""Parsing a formula by the precedence of mathematics, and refusing what has two readings."""

import contextlib
import math
from collections.abc import Callable, Iterator

from jaxmaps.equations import greek, limits
from jaxmaps.equations.errors import Place, did_you_mean
from jaxmaps.equations.operations import CALLED, OPERATIONS, check_count
from jaxmaps.equations.printing import written
from jaxmaps.equations.timing import Scope
from jaxmaps.equations.tokens import BRACKETS, END, NAME, NUMBER, Cursor, Token, number_of
from jaxmaps.equations.tree import (
    COMPARISONS,
    NEGATIVE,
    PI,
    TIME,
    WRAP,
    Argument,
    Call,
    Chain,
    Formula,
    Key,
    Name,
    Number,
    chained,
)

_CONDITION = "Write a condition as if c then a else b."


class FormulaParser(Cursor):
    """Each method reads one level of precedence, from `formula`, the loosest, to `_atom`.

    `e_is_a_name` if the text uses e for anything but the base of the exponential.
    """

    def __init__(self, tokens: list[Token], scope: Scope, e_is_a_name: bool) -> None:
        super().__init__(tokens)
        self.scope, self.e_is_a_name = scope, e_is_a_name
        self.arguments: tuple[str, ...] = ()
        self._nesting = 0
        self._is_in_bars = False
        self._last_in_brackets: Formula | None = None

    def formula(self) -> Formula:
        with self._nested():
            place = self.next.place
            if self.next.text == "if" and not self._has_several_arguments():
                self.take()
                condition = self._either()
                self._expect_word("then")
                chosen = self.formula()
            else:
                chosen = self._either()
                if not self.accept("if"):
                    return chosen
                condition = self._either()
            self._expect_word("else")
            return Call("if", (condition, chosen, self._otherwise()), place=place)

    def sum(self) -> Formula:
        return self._chain(("+", "-"), self.product)

    def product(self) -> Formula:
        operands, operators = [self._signed()], list[str]()
        while True:
            if token := self.accept("*", "/"):
                operators.append(token.text)
                operands.append(self._signed())
            elif self._at_factor():
                operands.append(self._unsigned_factor(operands, operators))
                operators.append("*")
            else:
                return chained(operands, operators)

    def _expect_word(self, word: str) -> None:
        self.expect(word, "Compare with ==." if self.next.text == "=" else _CONDITION)

    def _otherwise(self) -> Formula:
        first, formula = self.next, self.formula()
        # XPPAUT would end the condition at the bracket of else(b).
        is_like_xppaut = first.text == "(" and not first.spaced
        is_wrapped = isinstance(formula, Call) and formula.name == WRAP
        if (is_like_xppaut or is_wrapped) and formula is not self._last_in_brackets:
            raise first.place.error(
                "It is unclear where this else ends. Put brackets round all that belongs to it, "
                "or round the whole condition."
            )
        return formula

    def _either(self) -> Formula:
        return self._connected("or", self._both)

    def _both(self) -> Formula:
        return self._connected("and", self._negation)

    def _connected(self, word: str, operand: Callable[[], Formula]) -> Formula:
        operands = [operand()]
        while self.accept(word):
            operands.append(operand())
        if len(operands) == 1:
            return operands[0]
        return Call(word, tuple(operands), place=operands[0].place)

    def _negation(self) -> Formula:
        if token := self.accept("not"):
            with self._nested():
                return Call("not", (self._negation(),), place=token.place)
        return self._chain(COMPARISONS, self._wrapped)

    def _wrapped(self) -> Formula:
        value = self.sum()
        if not (token := self.accept("mod")):
            return value
        turn = self.product()
        if self.next.text in ("+", "-", "mod"):
            raise self.next.place.error(
                "It is unclear where this mod ends. Write (a mod b) + c or a mod (b + c)."
            )
        return Call(WRAP, (value, turn), place=token.place)

    def _chain(self, symbols: tuple[str, ...], operand: Callable[[], Formula]) -> Formula:
        operands, operators = [operand()], []
        while token := self.accept(*symbols):
            operators.append(token.text)
            operands.append(operand())
        return chained(operands, operators)

    def _at_factor(self) -> bool:
        """Whether a factor follows with no sign before it."""
        token = self.next
        if token.text == "|":
            return not self._is_in_bars
        if token.text in ("mod", "if"):
            return self._has_several_arguments()
        return token.kind in (NAME, NUMBER) or token.text in (*BRACKETS, "\\frac")

    def _unsigned_factor(self, operands: list[Formula], operators: list[str]) -> Formula:
        first, before = self.next, written(operands[-1], as_factor=True)
        if first.kind == NUMBER:
            raise first.place.error(
                f"A number after {before} needs a sign. Write {before} * {first.text} for a "
                f"product, or {before}^{first.text} for a power."
            )
        is_lone = first.text in BRACKETS and self.ahead(2).text in BRACKETS.values()
        if is_lone and self.ahead(1).kind == NUMBER and self.last.kind != NUMBER:
            raise first.place.error(
                "A number in brackets may be a factor, an index or the number of an equation. "
                "Put * before a factor, name components as x1 and x2, and leave a label out."
            )
        factor = self._power()
        if operators[-1:] == ["/"]:
            above, after = written(operands[-2], as_factor=True), written(factor, as_factor=True)
            raise first.place.error(
                f"{above}/{before} {after} can be read two ways. Write ({above}/{before}) {after} "
                f"or {above}/({before} {after})."
            )
        return factor

    def _signed(self) -> Formula:
        if not (sign := self.accept("+", "-")):
            return self._power()
        with self._nested():
            value = self._signed()
        return Call(NEGATIVE, (value,), place=sign.place) if sign.text == "-" else value

    def _power(self) -> Formula:
        first = self.next
        if first.text == "e" and self.ahead(1).text == "^" and "e" not in self.arguments:
            return self._power_of_e()
        base = self._atom()
        if not self.accept("^"):
            return base
        return Call("^", (base, self._exponent(of_e=False)), place=first.place)

    def _power_of_e(self) -> Formula:
        e, _ = self.take(), self.take()
        exponent = self._exponent(of_e=not self.e_is_a_name)
        if not self.e_is_a_name:
            return Call("exp", (exponent,), place=e.place)
        if not isinstance(exponent, Number):
            raise e.place.error(
                "e is also a name in these equations, so this can be read two ways. Write "
                "exp(...) for the exponential, or pow(e, ...) for a power of your e."
            )
        return Call("^", (Name(Key("e"), place=e.place), exponent), place=e.place)

    def _exponent(self, of_e: bool) -> Formula:
        first = self.next
        with self._nested():
            exponent = self._signed()
        if self.last.text in BRACKETS.values() and first.text in BRACKETS:
            return exponent
        if first.text == "1" and self.next.text == "/":
            raise first.place.error("A fraction as an exponent needs brackets, as in x^(1/2).")
        if self._at_factor():
            is_plain = first.kind == NUMBER and self.next.text in BRACKETS
            if of_e or first.text == "-" or not (self.next.spaced or is_plain):
                raise self.next.place.error(
                    "It is unclear whether this belongs to the exponent. Put brackets round the "
                    f"whole exponent, as in ^({written(exponent)} ...), or * before a factor."
                )
        return exponent

    def _atom(self) -> Formula:
        token = self.next
        if token.kind == NUMBER:
            return Number(number_of(self.take()), place=token.place)
        if token.text in BRACKETS:
            return self._in_brackets()
        if token.text == "|":
            return self._in_bars()
        if self.accept("\\frac"):
            return Chain((self._in_brackets(), self._in_brackets()), ("/",), place=token.place)
        if token.text in ("mod", "if") and self._has_several_arguments():
            return self._call()
        if token.kind != NAME:
            mend = "Put brackets round a condition inside a formula." if token.text == "if" else ""
            raise self.missing("a number, a name or a bracket", mend)
        return self._call() if self._is_function(token) else self._name()

    def _in_brackets(self) -> Formula:
        opening = self.next
        if opening.text not in BRACKETS:
            raise self.missing("a bracket")
        formula, *others = self._listed()
        if others:
            raise opening.place.error(
                "Only a function takes several values in brackets. Define it, as in f(a, b) = ..., "
                "or write a decimal with a point."
            )
        self._last_in_brackets = formula
        return formula

    def _listed(self) -> list[Formula]:
        opening, was_in_bars = self.take(), self._is_in_bars
        self._is_in_bars = False
        formulas = [self.formula()]
        while self.accept(","):
            formulas.append(self.formula())
        self._is_in_bars = was_in_bars
        line, column, _ = opening.place
        mend = f"The {opening.text} at line {line}, column {column} is still open."
        self.expect(BRACKETS[opening.text], "Compare with ==." if self.next.text == "=" else mend)
        return formulas

    def _in_bars(self) -> Formula:
        bar, was_in_bars = self.take(), self._is_in_bars
        self._is_in_bars = True
        with self._nested():
            value = self.sum()
        self._is_in_bars = was_in_bars
        self.expect("|", "Bars make an absolute value. Join conditions with the word or.")
        return Call("abs", (value,), place=bar.place)

    def _is_function(self, token: Token) -> bool:
        if token.text in self.arguments:
            return False
        is_built_in = token.text in CALLED and not self.scope.defines(token.text)
        return is_built_in or token.text in self.scope.functions

    def _has_several_arguments(self) -> bool:
        """Whether the word that is next has a bracket with a comma, as mod(a, b) has."""
        count, depth = 1, 0
        while (token := self.ahead(count)).kind != END:
            depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
            if depth < 1 or (depth == 1 and token.text == ","):
                return depth == 1
            count += 1
        return False

    def _call(self) -> Formula:
        token = self.take()
        own = self.scope.functions.get(token.text)
        name = CALLED[token.text] if own is None else token.text
        power = self._power_of_function(token) if self.accept("^") else None
        arguments = self._listed() if self.next.text in BRACKETS else [self._bare_argument(token)]
        count = OPERATIONS[name].arity if own is None else len(own)
        check_count(token.text, count, len(arguments), token.place)
        call = Call(name, tuple(arguments), place=token.place)
        return call if power is None else Call("^", (call, power), place=token.place)

    def _power_of_function(self, function: Token) -> Formula:
        """The 2 of sin^2 x. Of other functions, that may mean the second iterate."""
        is_usual = function.text.removesuffix("h") in ("sin", "cos", "tan")
        power = self._atom() if is_usual and self.next.text in ("2", "3", "4", "{") else None
        if not isinstance(power, Number):
            raise function.place.error(
                f"A power of {function.text} can be read two ways. Put it after the argument, as "
                f"in {function.text}(x)^2, or name the function that is meant."
            )
        return power

    def _bare_argument(self, function: Token) -> Formula:
        """The x of sin x, or the 2πx of sin 2πx."""
        unclear = function.place.error(
            f"{function.text} is a function. Put brackets round its argument, as in "
            f"{function.text}(x)."
        )
        if not self._at_factor():
            raise unclear
        with self._nested():
            factors = [self._atom()]
            while function.text != "sqrt" and self.next.kind == NAME and not self.next.spaced:
                if self._is_function(self.next):
                    break
                factors.append(self._atom())
        if self.next.text in ("^", "/") or (self._at_factor() and not self._is_function(self.next)):
            raise unclear
        return chained(factors, ["*"] * (len(factors) - 1))

    def _name(self) -> Formula:
        token = self.take()
        name, place = token.text, token.place
        if name in self.arguments:
            return Argument(name, place=place)
        if self.scope.defines(name):
            if name in CALLED and self.next.text == "(" and not self.next.spaced:
                raise place.error(f"{name} is both a function and a name of yours. Rename yours.")
            return Name(Key(name, token.shift), place=place)
        if name in ("pi", "π"):
            return Call(PI, place=place)
        if name == "inf":
            return Number(math.inf, place=place)
        if name == TIME.name or name in self.scope.letters:
            return self._time(place)
        self._check_is_no_call(token)
        return Name(Key(name), place=place)

    def _time(self, place: Place) -> Formula:
        now = Name(TIME, place=place)
        # In x(n) = x(n-1) + n, the first step is taken with n = 1.
        return now if self.scope.ahead else Chain((now, Number(1.0)), ("+",), place=place)

    def _check_is_no_call(self, token: Token) -> None:
        """Of a name with no value: r(1 - x) is a product, but f(x) and epx(1 - x) are mistakes."""
        if self.next.text != "(":
            return
        stem = token.text.partition("_")[0].rstrip("0123456789")
        is_word = len(stem) > 1 and stem not in greek.SPELT.values()
        if self.ahead(2).text == ")" or (is_word and not self.next.spaced):
            raise token.place.error(f"There is no function {token.text}.{self._mend(token.text)}")

    def _mend(self, unknown: str) -> str:
        first, rest = unknown[0], unknown[1:]
        if rest in self.scope.variables:
            return f" Write {first} {rest} for a product, with a space."
        return (
            f"{did_you_mean(unknown, [*self.scope.functions, *CALLED])} Define it, or for a "
            "product put a space between names and * before the bracket."
        )

    @contextlib.contextmanager
    def _nested(self) -> Iterator[None]:
        limits.check_nesting(self._nesting, self.next.place)
        self._nesting += 1
        yield
        self._nesting -= 1
