"""Values and the instructions that make them. Whole numbers that are known are worked out here.

No instruction is undefined for any input, unless its docstring says what the caller must ensure.
A product and a sum may be fused, as in XLA, but no arithmetic is reordered.
"""

import operator
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from continuation.runtime.codegen.graph import Statement, current

BOOL, INDEX = np.dtype(bool), np.dtype(np.int64)
Operand = Any  # A `Value`, or a Python number that takes the type of the others.


def _binary(on_floats: str, signed: str, unsigned: str, known: Callable[..., Any]) -> Any:
    def apply(a: Operand, b: Operand) -> "Value":
        a, b = alike(a, b)
        dtype = BOOL if "cmp" in signed else a.dtype
        if a.dtype.kind != "f":
            if a.known is not None and b.known is not None:
                return constant(known(a.known, b.known), dtype)
            if (same := _without_work(known, a, b)) is not None:
                return same
        name = {"f": on_floats, "i": signed}.get(a.dtype.kind, unsigned)
        return instruction(f"{name} {a.typed}, {b.name}", dtype, a.varies, a, b)

    return apply


def _without_work(operation: Callable[..., Any], a: "Value", b: "Value") -> "Value | None":
    neutral = {operator.add: 0, operator.mul: 1, operator.or_: 0}.get(operation)
    if a.dtype == BOOL and operation is operator.and_:
        neutral = 1
    if neutral is None or neutral not in (a.known, b.known):
        return None
    return b if a.known == neutral else a


def _swapped(operation: Callable[..., "Value"]) -> Any:
    return lambda a, b: operation(b, a)


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


equal = _binary("fcmp oeq", "icmp eq", "icmp eq", operator.eq)
unequal = _binary("fcmp une", "icmp ne", "icmp ne", operator.ne)


class Value(Statement):
    """A number for each lane if it `varies`, and otherwise one for all. It may be `known` now.

    `//` and `%` round towards zero, and the caller must ensure that they cannot overflow or divide
    by zero. It must likewise keep a shift under the width.
    """

    known: Any = None
    parts: "tuple[Value, Value] | None" = None

    def __init__(self, dtype: np.dtype, varies: bool) -> None:
        self.dtype, self.varies, self.type = dtype, varies, type_of(dtype, varies)

    @property
    def typed(self) -> str:
        return f"{self.type} {self.name}"

    __add__ = __radd__ = _binary("fadd contract", "add", "add", operator.add)
    __mul__ = __rmul__ = _binary("fmul contract", "mul", "mul", operator.mul)
    __sub__ = _binary("fsub contract", "sub", "sub", operator.sub)
    __truediv__ = __floordiv__ = _binary("fdiv", "sdiv", "udiv", _quotient)
    __rsub__, __rtruediv__ = _swapped(__sub__), _swapped(__truediv__)
    __mod__ = _binary("", "srem", "urem", lambda a, b: a - b * _quotient(a, b))
    __and__ = _binary("", "and", "and", operator.and_)
    __or__ = _binary("", "or", "or", operator.or_)
    __xor__ = _binary("", "xor", "xor", operator.xor)
    __lshift__ = _binary("", "shl", "shl", operator.lshift)
    __rshift__ = _binary("", "ashr", "lshr", operator.rshift)
    __lt__ = _binary("fcmp olt", "icmp slt", "icmp ult", operator.lt)
    __le__ = _binary("fcmp ole", "icmp sle", "icmp ule", operator.le)
    __gt__, __ge__ = _swapped(__lt__), _swapped(__le__)

    def __invert__(self) -> "Value":
        return self ^ -1

    def __neg__(self) -> "Value":
        if self.dtype.kind != "f":
            return 0 - self
        return instruction(f"fneg contract {self.typed}", self.dtype, self.varies, self)

    def __abs__(self) -> "Value":
        return intrinsic("fabs", self) if self.dtype.kind == "f" else select(self < 0, -self, self)

    def __bool__(self) -> bool:
        raise TypeError("A value is not known until the code runs.")


def real_type(dtype: np.dtype) -> np.dtype:
    """Of the parts of a complex number."""
    return np.dtype(f"f{dtype.itemsize // 2}")


def type_of(dtype: np.dtype, varies: bool) -> str:
    if dtype.kind == "c":
        return f"[2 x {type_of(real_type(dtype), varies)}]"
    if dtype.kind == "f":
        scalar = "double" if dtype.itemsize == 8 else "float"
    else:
        scalar = "i1" if dtype.kind == "b" else f"i{8 * dtype.itemsize}"
    return f"<{current().lanes} x {scalar}>" if varies else scalar


def instruction(text: str, dtype: np.dtype, varies: bool, *needs: Statement) -> Value:
    """The value of `text`, which is computed once however often it is asked for."""
    graph = current()

    def new() -> Value:
        value = graph.named(Value(dtype, varies))
        value.text = f"{value.name} = {text}"
        graph.place(value, needs)
        return value

    return graph.once((text, dtype), new)


def constant(number: Any, dtype: DTypeLike, varies: bool = False) -> Value:
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        real = real_type(dtype)
        return pair(*(constant(part, real, varies) for part in (number.real, number.imag)))
    value = Value(dtype, varies)
    if dtype.kind == "f":
        value.known = float(dtype.type(number))
        value.name = "0x" + struct.pack(">d", value.known).hex()
    else:
        span = 2 if dtype.kind == "b" else 256**dtype.itemsize
        least = -span // 2 if dtype.kind == "i" else 0
        value.known = (int(number) - least) % span + least
        value.name = str(value.known)
    if varies:
        value.name = f"splat ({type_of(dtype, False)} {value.name})"
    return value


def spread(x: Value) -> Value:
    """`x` in every lane."""
    if x.varies:
        return x
    if x.known is not None:
        return constant(x.known, x.dtype, True)
    if x.dtype.kind == "c":
        return pair(*map(spread, parts(x)))
    vector, lanes = type_of(x.dtype, True), current().lanes
    one = instruction(f"insertelement {vector} poison, {x.typed}, i32 0", x.dtype, True, x)
    text = f"shufflevector {one.typed}, {vector} poison, <{lanes} x i32> zeroinitializer"
    return instruction(text, x.dtype, True, one)


def alike(*operands: Operand) -> list[Value]:
    """As values of one type, of which all vary or none does."""
    given = [x for x in operands if isinstance(x, Value)]
    dtype, varies = given[0].dtype, any(x.varies for x in given)
    assert all(x.dtype == dtype for x in given), [x.dtype for x in given]
    values = [x if isinstance(x, Value) else constant(x, dtype, varies) for x in operands]
    return list(map(spread, values)) if varies else values


def pair(real: Value, imaginary: Value) -> Value:
    """A complex number. Its two parts are put together only if it is stored or carried."""
    real, imaginary = alike(real, imaginary)
    dtype, varies = np.result_type(real.dtype, np.complex64), real.varies
    text = f"insertvalue {type_of(dtype, varies)} poison, {real.typed}, 0"
    half = instruction(text, dtype, varies, real)
    text = f"insertvalue {half.typed}, {imaginary.typed}, 1"
    z = instruction(text, dtype, varies, half, imaginary)
    z.parts = real, imaginary
    return z


def parts(z: Value) -> tuple[Value, Value]:
    if z.dtype.kind != "c":
        return z, constant(0, z.dtype)

    def part(index: int) -> Value:
        return instruction(f"extractvalue {z.typed}, {index}", real_type(z.dtype), z.varies, z)

    return z.parts or (part(0), part(1))


def select(condition: Value, yes: Operand, no: Operand) -> Value:
    yes, no = alike(yes, no)
    if condition.known is not None or yes.name == no.name:
        return yes if condition.known else no
    if yes.dtype.kind == "c":
        return pair(*(select(condition, *both) for both in zip(parts(yes), parts(no), strict=True)))
    if condition.varies or yes.varies:
        condition, yes, no = spread(condition), spread(yes), spread(no)
    text = f"select {condition.typed}, {yes.typed}, {no.typed}"
    return instruction(text, yes.dtype, yes.varies, condition, yes, no)


def maximum(a: Operand, b: Operand) -> Value:
    """NaN if either is."""
    a, b = alike(a, b)
    return intrinsic("maximum", a, b) if a.dtype.kind == "f" else select(a > b, a, b)


def minimum(a: Operand, b: Operand) -> Value:
    a, b = alike(a, b)
    return intrinsic("minimum", a, b) if a.dtype.kind == "f" else select(a < b, a, b)


def suffix(x: Value) -> str:
    """How the name of one of LLVM's own functions shows the type of `x`."""
    scalar = f"f{8 * x.dtype.itemsize}" if x.dtype.kind == "f" else type_of(x.dtype, False)
    return f"v{current().lanes}{scalar}" if x.varies else scalar


def intrinsic(name: str, *operands: Operand) -> Value:
    values = alike(*operands)
    first = values[0]
    function = f"{first.type} @llvm.{name}.{suffix(first)}"
    current().declarations.add(f"declare {function}({', '.join(x.type for x in values)})")
    text = f"call {function}({', '.join(x.typed for x in values)})"
    return instruction(text, first.dtype, first.varies, *values)


def any_lane(flags: Value) -> Value:
    if not flags.varies:
        return flags
    function = f"i1 @llvm.vector.reduce.or.{suffix(flags)}"
    current().declarations.add(f"declare {function}({flags.type})")
    return instruction(f"call {function}({flags.typed})", BOOL, False, flags)


def reinterpreted(x: Value, dtype: DTypeLike) -> Value:
    """The same bits, as another type of that width."""
    dtype = np.dtype(dtype)
    if x.known is not None and x.known == x.known:
        return constant(x.dtype.type(x.known).view(dtype), dtype, x.varies)
    return x if x.dtype == dtype else _cast("bitcast", x, dtype)


def converted(x: Value, dtype: DTypeLike) -> Value:
    dtype = np.dtype(dtype)
    old, new = x.dtype.kind, dtype.kind
    if x.dtype == dtype:
        return x
    if new == "c":
        return pair(*(converted(part, real_type(dtype)) for part in parts(x)))
    if new == "b":
        real, imaginary = parts(x)
        return unequal(real, 0) | unequal(imaginary, 0) if old == "c" else unequal(x, 0)
    if old == "c":
        return converted(parts(x)[0], dtype)
    if old == "f" and new != "f":
        return _truncated(x, dtype)
    if x.known is not None:
        return constant(x.known, dtype, x.varies)
    if new == "f" and old != "f":
        return _cast("sitofp" if old == "i" else "uitofp", x, dtype)
    if dtype.itemsize > x.dtype.itemsize or old == "b":
        return _cast({"f": "fpext", "i": "sext"}.get(old, "zext"), x, dtype)
    if dtype.itemsize < x.dtype.itemsize:
        return _cast("fptrunc" if old == "f" else "trunc", x, dtype)
    return reinterpreted(x, dtype)


def _truncated(x: Value, dtype: np.dtype) -> Value:
    """As in XLA, what does not fit becomes the nearest that does, and NaN becomes 0."""
    info = np.iinfo(dtype)
    high, low = x >= float(info.max + 1), x <= float(info.min)
    fits = (x < float(info.max + 1)) & (x > float(info.min))
    whole = _cast("fptosi" if dtype.kind == "i" else "fptoui", select(fits, x, 0), dtype)
    return select(high, info.max, select(low, info.min, whole))


def _cast(name: str, x: Value, dtype: np.dtype) -> Value:
    return instruction(f"{name} {x.typed} to {type_of(dtype, x.varies)}", dtype, x.varies, x)
