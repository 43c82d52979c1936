"""What passes between a page and the server: JSON, over one socket for each tab.

A page sends a `Request` or a `Cancel`. Every reply has the request's `id`, and one of `part`,
`progress` and `warning`, until the last has `done` or `error`.
"""

import logging
from typing import Any

import msgspec
import numpy as np

from continuation import ConvergenceError
from jaxmaps.equations import EquationError
from jaxmaps.explorer.limits import MOST_REQUEST_BYTES
from jaxmaps.explorer.view import Record

_LOG = logging.getLogger("jaxmaps")
_EXPLAINED = (ValueError, TypeError, MemoryError, ImportError, ConvergenceError)
_TYPED_ARRAYS = ("float64", "float32", "int32", "int16", "int8", "uint8")


class Request(Record, frozen=True, tag="request"):
    """Its `view` and `options` are read later, so that a fault in them has an `id` to answer."""

    id: int
    task: str
    view: msgspec.Raw = msgspec.Raw(b"{}")
    options: msgspec.Raw = msgspec.Raw(b"{}")


class Cancel(Record, frozen=True, tag="cancel"):
    id: int


def received(text: str | bytes) -> Request | Cancel:
    if len(text) > MOST_REQUEST_BYTES:
        raise ValueError(
            f"The request has {len(text):,} bytes, and the limit is {MOST_REQUEST_BYTES:,}."
        )
    return decoded(text, Request | Cancel, "The request")


def decoded(text: str | bytes | msgspec.Raw, kind: Any, what: str) -> Any:
    try:
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise ValueError(f"{what} is malformed: {str(error)[:300]}.") from None


def encoded(reply: object) -> str:
    """An array becomes a typed array in the page. Outside one, NaN and infinity become null."""
    return msgspec.json.encode(reply, enc_hook=_from_numpy).decode()


def _from_numpy(value: Any) -> object:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise NotImplementedError(f"A page cannot be sent {type(value).__name__}.")
    if array.ndim == 0:
        return array.item()
    kind = array.dtype.name if array.dtype.name in _TYPED_ARRAYS else "float64"
    return {"typed_array": kind, "bytes": array.astype(np.dtype(kind).newbyteorder("<")).tobytes()}


def failure(error: Exception) -> dict[str, Any]:
    """In the library's own words, with the place of any mistake in equations."""
    if isinstance(error, EquationError):
        return {"message": error.problem, "line": error.line, "column": error.column}
    if isinstance(error, _EXPLAINED) and str(error):
        return {"message": str(error)}
    _LOG.error("The explorer met an error that it did not expect.", exc_info=error)
    return {"message": f"{error!r} was not expected. The server has printed where it arose."}
