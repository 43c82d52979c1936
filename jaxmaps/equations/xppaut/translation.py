"""From the declarations of an XPPAUT file to the same map in the library's notation."""

import re

from jaxmaps.equations.checking import checked
from jaxmaps.equations.dependencies import RANDOM, Dependencies, used_by
from jaxmaps.equations.errors import EquationError, Place, did_you_mean
from jaxmaps.equations.printing import as_text
from jaxmaps.equations.statements import parsed
from jaxmaps.equations.tokens import NUMERAL
from jaxmaps.equations.tree import TIME, WRAP, Call, Definition, Key, Number, Statement
from jaxmaps.equations.xppaut.declarations import Declaration, Kind, declarations_of
from jaxmaps.equations.xppaut.formulas import FormulaParser, fixed_value, signed
from jaxmaps.equations.xppaut.lines import Line, read_lines, written_out
from jaxmaps.equations.xppaut.names import SIGNED_MOD, Names

_OF_MAPS = (".dis", ".dif")
SUFFIXES = (".ode", *_OF_MAPS)

_NEXT_VALUE = re.compile(r"[^=(]*\(\s*t\s*\+\s*1\s*\)\s*=", re.IGNORECASE)
_DERIVATIVE = re.compile(r"[^=(]*('|/dt)\s*=", re.IGNORECASE)
# XPPAUT adds the divisor to a negative remainder of C's, whatever the divisor's sign.
_SIGNED_MOD = (
    f"{SIGNED_MOD}(a, b) = if b < 0 and a < 0 and mod(a, b) != 0 then mod(a, b) + b "
    "else mod(a, abs(b))"
)


def translated(text: str, suffix: str) -> str:
    lines = read_lines(text)
    _check_is_a_map(lines, suffix)
    declarations = [one for line in written_out(lines) for one in declarations_of(line)]
    names = _names_of(declarations)
    t0 = _first_time(lines)
    defined = [(one.kind, _defined(one, names, t0)) for one in declarations]
    statements = _statements(defined, names)
    # Checked before it is printed, so that a mistake is shown in the user's own file.
    _check_order(defined, checked(statements).dependencies)
    translation = as_text(statements)
    try:
        checked(parsed(translation))
    except EquationError as error:
        place = statements[min(error.line, len(statements)) - 1].place
        raise place.error(f"This cannot be translated. {error.problem}") from None
    return translation


def _option(lines: list[Line], pattern: str) -> tuple[str, Place] | None:
    """The last value given for it, on a line that begins with @."""
    found = None
    for line in lines:
        if line.text.lstrip().startswith("@"):
            for match in re.finditer(rf"[@,\s]{pattern}\s*=\s*([^,\s]*)", line.text, re.IGNORECASE):
                found = match[1].lower(), line.place(match.start(1))
    return found


def _check_is_a_map(lines: list[Line], suffix: str) -> None:
    method = _option(lines, "meth(?:od)?")
    if suffix in _OF_MAPS or (method and method[0].startswith("d")):
        return
    if not any(_NEXT_VALUE.match(line.text) for line in lines):
        first = next((line.place() for line in lines if _DERIVATIVE.match(line.text)), None)
        if first is None:
            raise Place().error("There is no equation of a map. Write one as x(t+1)=r*x*(1-x).")
        raise first.error(
            "To XPPAUT this file is an ODE, a differential equation, and not a map. If a map is "
            "meant, write x(t+1)= for the next value, or add the line @ meth=discrete."
        )


def _first_time(lines: list[Line]) -> float:
    value, place = _option(lines, "t0") or ("0", Place())
    if not re.fullmatch(f"[+-]?{NUMERAL}", value) or not abs(float(value)) < 1e300:
        raise place.error("t0 must be a plain number.")
    return float(value)


def _names_of(declarations: list[Declaration]) -> Names:
    names = Names()
    for kind, name, value, arguments in declarations:
        if kind not in (Kind.START, Kind.AUXILIARY):
            names.declare(name)
        if kind == Kind.FUNCTION:
            names.argument_counts[name.text.lower()] = len(arguments)
        if kind == Kind.NUMBER and isinstance(value, float):
            names.numbers[name.text.lower()] = value
    variables = {one.name.text.lower() for one in declarations if one.kind == Kind.EQUATION}
    for kind, name, *_ in declarations:
        if kind == Kind.START and name.text.lower() not in variables:
            raise name.place.error(
                f"{name.text} has a start but no equation.{did_you_mean(name.text, variables)}"
            )
    return names


def _defined(one: Declaration, names: Names, t0: float) -> Definition:
    arguments: dict[str, str] = {}
    for token in one.arguments:
        word = token.text.lower()
        if word in arguments:
            raise token.place.error(f"There is already an argument {token.text}. Rename one.")
        arguments[word] = names[word] if word in names.declared else names.free(word)
    if isinstance(one.value, float):
        body = signed(one.value)
    else:
        body = FormulaParser(one.value, names, arguments, t0).whole()
    name = one.name.text if one.kind == Kind.AUXILIARY else names[one.name.text]
    key = Key(name, 1 if one.kind == Kind.EQUATION else 0)
    is_constant = one.kind in (Kind.NUMBER, Kind.DERIVED, Kind.TEMPORARY) and not used_by(body)
    return Definition(key, body, one.name.place, tuple(arguments.values()), is_constant)


def _statements(defined: list[tuple[Kind, Definition]], names: Names) -> list[Statement]:
    """Equations first and starts last. `aux` is only for XPPAUT's own output."""
    equations = [one for kind, one in defined if kind == Kind.EQUATION]
    starts = {
        one.key.name: Definition(Key(one.key.name), Number(0.0), one.place) for one in equations
    }
    starts |= {one.key.name: one for kind, one in defined if kind == Kind.START}
    apart = (Kind.EQUATION, Kind.START, Kind.AUXILIARY)
    others: list[Statement] = [one for kind, one in defined if kind not in apart]
    if any(Key(SIGNED_MOD) in used_by(one.body) for kind, one in defined if kind != Kind.AUXILIARY):
        others += parsed(_SIGNED_MOD)
    equations = [_as_angle(one, starts[one.key.name], names) for one in equations]
    return [*equations, *others, *starts.values()]


def _as_angle(equation: Definition, start: Definition, names: Names) -> Definition:
    """x'=mod(..., 1) makes x an angle, unless its start would then be wrapped."""
    body, first = equation.body, fixed_value(start.body, names)
    if not (isinstance(body, Call) and body.name == "mod") or first is None:
        return equation
    is_within = 0 <= first < (fixed_value(body.arguments[1], names) or 0)
    wrapped = Call(WRAP, body.arguments, place=body.place)
    return equation._replace(body=wrapped) if is_within else equation


def _check_order(defined: list[tuple[Kind, Definition]], dependencies: Dependencies) -> None:
    """Refuse a value that XPPAUT would take from an earlier step."""
    temporaries = [one.key for kind, one in defined if kind == Kind.TEMPORARY]
    # How much of a step must be done before each is known: the state is there first.
    stage = {Key(one.key.name): 0 for kind, one in defined if kind == Kind.EQUATION}
    stage |= {TIME: 0, RANDOM: 0} | {key: at for at, key in enumerate(temporaries, 1)}
    derived = {one.key for kind, one in defined if kind == Kind.DERIVED}
    for key in dependencies.order:
        uses = dependencies.uses[key]
        latest = max(uses, key=lambda used: stage.get(used, -1), default=None)
        if latest is None or latest not in stage or key.shift:
            continue
        if key in derived:
            raise uses[latest].error(
                f"XPPAUT computes !{key.name} only once, but {latest.name} changes from step to "
                "step. Remove the !."
            )
        if dependencies.definitions[key].arguments:
            stage[key] = stage[latest]
        elif stage[latest] > stage[key]:
            raise uses[latest].error(
                f"XPPAUT computes these lines in order, so here {latest.name} would be a step out "
                f"of date. Move the line of {key.name} below all that it uses."
            )
