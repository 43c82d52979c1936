"""Calls that can be either made or written out as Python."""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

from continuation.runtime.progress import ProgressOption


class Term(abc.ABC):
    """Once it has a `name`, a script assigns it to that, and refers to it by that."""

    name: str | None = None

    @property
    @abc.abstractmethod
    def value(self) -> Any: ...

    def named(self, name: str) -> Self:
        self.name = name
        return self

    def method(self, name: str, /, *args: Any, **keywords: Any) -> "Call":
        return Call(Attribute(self, name), *args, **keywords)


class Given(Term):
    """Data. It is written as a literal, unless there is a `source` that gives it."""

    def __init__(self, data: Any, source: str | None = None) -> None:
        self.data, self.source = data, source

    @property
    def value(self) -> Any:
        return evaluated(self.data)


@dataclasses.dataclass(eq=False)
class Attribute(Term):
    owner: Term
    attribute: str

    @property
    def value(self) -> Any:
        return getattr(self.owner.value, self.attribute)


class Call(Term):
    """It is made when its `value` is first wanted. Terms may be anywhere among its arguments."""

    def __init__(self, function: Callable | Term, /, *args: Any, **keywords: Any) -> None:
        self.function, self.args, self.keywords = function, args, keywords
        self._unwritten: dict[str, Any] = {}

    def reporting(self, progress: ProgressOption) -> "Call":
        """To the page. A script has the library's own bar."""
        self._unwritten = {"progress": progress}
        return self

    def made(self) -> "Call":
        """Now, so that any error is raised here."""
        return self.known(self.value)

    def known(self, value: Any) -> "Call":
        """For a call that the server has made already."""
        self._made = value
        return self

    @property
    def value(self) -> Any:
        return self._made

    @functools.cached_property
    def _made(self) -> Any:
        function, args, keywords = evaluated((self.function, self.args, self.keywords))
        return function(*args, **keywords, **self._unwritten)


def evaluated(value: Any) -> Any:
    if isinstance(value, Term):
        return value.value
    if type(value) in (list, tuple):
        return type(value)(map(evaluated, value))
    if type(value) is dict:
        return {key: evaluated(one) for key, one in value.items()}
    return value
