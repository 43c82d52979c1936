"""Parsing a text in the library's own notation."""

import itertools
import re

from jaxmaps.equations import limits
from jaxmaps.equations.formulas import FormulaParser
from jaxmaps.equations.operations import CALLED, IMPLIED
from jaxmaps.equations.splitting import statements_of
from jaxmaps.equations.timing import scope_of, timed
from jaxmaps.equations.tokens import END, KEYWORDS, NAME, Token, tokens_of
from jaxmaps.equations.tree import (
    COMPARISONS,
    EXTINCTION,
    RANGE,
    TURN,
    WRAP,
    Call,
    Definition,
    Formula,
    Key,
    Property,
    Statement,
)

# What a left side that cannot be read may have been meant for, by its tokens.
_MISTAKES = {
    r"d ?\w+ / d ?t =": (
        "This is a differential equation. A map gives the next value, as in x' = r x (1 - x)."
    ),
    r"(par|param|params|init|number|aux) \w+ =|done $": (
        "This is XPPAUT's notation. Save it as an .ode file and use read_map, or write a = 1."
    ),
    r"\w+ ' '": "An equation gives the next value, with one prime. An earlier one is x(t-1).",
    r"\w+ \+ 1 =": "Put an index in brackets, as in x_{n+1} or x(n+1).",
    rf"(\S+ )?\w+ ({'|'.join(COMPARISONS)}) ": (
        "Give a value with one =, and a valid range as in x in [0, inf]."
    ),
    rf"({'|'.join(KEYWORDS)}) [=']": "This word belongs to the notation. Choose another name.",
}


def parsed(text: str) -> list[Statement]:
    pieces = statements_of(tokens_of(text))
    for tokens in pieces:
        _check_left_side(tokens)
    scope = scope_of(pieces)
    pieces = [timed(tokens, scope) for tokens in pieces]
    pairs = itertools.pairwise(itertools.chain.from_iterable(pieces))
    e_is_a_name = any(first.text == "e" and second.text != "^" for first, second in pairs)
    parsers = (_StatementParser(tokens, scope, e_is_a_name) for tokens in pieces)
    return [statement for parser in parsers for statement in parser.statements()]


def _check_left_side(tokens: list[Token]) -> None:
    start = " ".join(token.text for token in tokens[:6])
    for pattern, problem in _MISTAKES.items():
        if re.match(pattern, start):
            raise tokens[0].place.error(problem)


class _StatementParser(FormulaParser):
    def statements(self) -> list[Statement]:
        """A definition, what is said of its name, or both."""
        if self.next.text == EXTINCTION:
            found: list[Statement] = [self._property(None)]
        else:
            found = self._of_a_name()
        if self.next.text == "=":
            raise self.next.place.error(
                "This statement has a second =. Put ; or a new line between statements, and "
                "compare with ==."
            )
        if self.next.kind != END:
            raise self.next.place.error(f"{self.next.text} cannot stand here. Remove it.")
        return found

    def _of_a_name(self) -> list[Statement]:
        is_constant = self.next.text == "const" and self.ahead(1).kind == NAME
        if is_constant:
            self.take()
        head = self._new_name()
        if head.kind == NAME and self.next.text == "(" and head.text in self.scope.functions:
            self._read_arguments(head)
        if head.kind != NAME or self.next.text not in ("=", RANGE, TURN, EXTINCTION):
            raise head.place.error(
                "A statement is one name, then =, as in x' = r x (1 - x) or r = 3.2. Put # before "
                "a comment."
            )
        found: list[Statement] = []
        if self.accept("="):
            key, body = Key(head.text, head.shift), self.formula()
            is_start = head.text in self.scope.variables and head.shift < 1
            if is_start and isinstance(body, Call) and body.name == WRAP:
                found.append(Property(head.text, TURN, body.arguments[1:], body.place))
                body = body.arguments[0]
            found.insert(0, Definition(key, body, head.place, self.arguments, is_constant))
        while self.next.text in (RANGE, TURN, EXTINCTION):
            found.append(self._property(head.text))
        return found

    def _new_name(self) -> Token:
        token = self.take()
        if token.kind == NAME and token.text in IMPLIED:
            raise token.place.error(f"{token.text} is built in. Choose another name.")
        return token

    def _read_arguments(self, head: Token) -> None:
        if head.text in CALLED:
            raise head.place.error(f"{head.text} is built in. Give your function another name.")
        mend = (
            f"A function is written as {head.text}(a, b) = .... For a start, {head.text} needs an "
            f"equation, such as {head.text}' = ...."
        )
        while self.accept(",") if self.arguments else self.accept("("):
            if self.next.kind != NAME or self.next.text in self.arguments:
                raise self.missing("the name of a new argument", mend)
            self.arguments += (self._new_name().text,)
            if len(self.arguments) > limits.MOST_ARGUMENTS:
                raise head.place.error(
                    f"This function has more than {limits.MOST_ARGUMENTS} arguments. Leave out "
                    "the parameters and variables, which it can use without them."
                )
        self.expect(")", mend)

    def _property(self, name: str | None) -> Property:
        word = self.take()
        values = self._range() if word.text == RANGE else (self.sum(),)
        return Property(name, word.text, values, word.place)

    def _range(self) -> tuple[Formula, Formula]:
        mend = "Write a range as [low, high]."
        if not self.accept("[", "("):
            raise self.missing("[", mend)
        low = self.sum()
        self.expect(",", mend)
        high = self.sum()
        if not self.accept("]", ")"):
            raise self.missing("]", mend)
        return low, high
