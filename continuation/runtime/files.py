"""What all saved files share: they are written whole, and carry a format version."""

import contextlib
import dataclasses
import functools
import json
import numbers
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import numpy.typing as npt

Result = TypeVar("Result")

# The longest curve that can be traced is saved in under `_LARGEST` bytes.
_LARGEST_UNSEEN, _LARGEST = 20 * 10**6, 8 * 10**9
_STAMP_BYTES, _FEWEST_BYTES_A_VALUE = 100, 3


@dataclasses.dataclass(frozen=True)
class Format:
    """A kind of saved file, and the version of it that this release writes."""

    kind: str
    version: int

    @property
    def stamp(self) -> dict[str, Any]:
        return {"format": f"jaxmaps-{self.kind}", "format_version": self.version}

    def require(self, path: str | os.PathLike[str], content: object) -> None:
        """Raise unless `content` bears this stamp, or that of an earlier version."""
        found = content if isinstance(content, Mapping) else {}
        stamped = found.get("format") == self.stamp["format"]
        version = found.get("format_version") if stamped else None
        if not isinstance(version, numbers.Integral) or int(version) < 1:
            named = str(found.get("format"))
            is_other = named.startswith("jaxmaps-") and not stamped
            other = f", but a saved {named.removeprefix('jaxmaps-')}" if is_other else ""
            raise ValueError(f"{path} is not a saved {self.kind}{other}. Give another path.")
        if int(version) > self.version:
            raise ValueError(
                f"{path} has format version {version}, and this jaxmaps reads up to "
                f"{self.version}. Upgrade jaxmaps."
            )

    def read_json(self, path: str | os.PathLike[str]) -> dict[str, Any]:
        text = self._bytes_of(path)
        try:
            content = json.loads(text)
        except (RecursionError, ValueError) as error:
            raise ValueError(
                f"{path} is not a saved {self.kind}, or is cut short: it is not valid JSON."
            ) from error
        self.require(path, content)
        return content

    def parsed(
        self, path: str | os.PathLike[str], parse: Callable[[dict[str, Any]], Result]
    ) -> Result:
        """`parse` of the file's content, with one message for whatever is missing or misshapen."""
        document = self.read_json(path)
        try:
            return parse(document)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise ValueError(f"{path} is a damaged {self.kind} file: {error!r}") from error

    def write_json(
        self, path: str | os.PathLike[str], document: Mapping[str, Any], *, line_a_key: bool = False
    ) -> None:
        whole, dumps = {**self.stamp, **document}, functools.partial(json.dumps, allow_nan=False)
        if line_a_key:
            text = "{\n" + ",\n".join(f" {dumps(k)}: {dumps(v)}" for k, v in whole.items()) + "\n}"
        else:
            text = dumps(whole)
        with replacing(path) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")

    def _bytes_of(self, path: str | os.PathLike[str]) -> bytes:
        """Parsed JSON can take 20 times its size, so a large file must first look like ours."""
        with open(os.path.expanduser(path), "rb") as file:
            text = file.read(_LARGEST_UNSEEN + 1)
            if len(text) <= _LARGEST_UNSEEN:
                return text
            stamped = json.dumps(self.stamp["format"]).encode() in text[:_STAMP_BYTES]
            if stamped and os.fstat(file.fileno()).st_size <= _LARGEST:
                text += file.read(os.fstat(file.fileno()).st_size)
                if sum(map(text.count, b",[{")) <= len(text) / _FEWEST_BYTES_A_VALUE:
                    return text
        raise ValueError(
            f"{path} is too large to be read as a saved {self.kind}. The limit is "
            f"{_LARGEST_UNSEEN // 10**6} MB, or {_LARGEST // 10**9} GB as jaxmaps writes it."
        )


def encoded(value: object, nan: str | None = "nan") -> Any:
    """Dicts and lists for strict JSON. A complex number is a pair, and infinity is a string."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {str(key): encoded(entry, nan) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(entry, nan) for entry in value]
    if isinstance(value, str):
        return value
    array = np.asarray(value)
    if np.iscomplexobj(array):
        array = np.stack([array.real, array.imag], axis=-1)
    listed = array.astype(object)
    if array.dtype.kind == "f":
        listed[np.isinf(array)] = array[np.isinf(array)].astype(str)
        listed[np.isnan(array)] = nan
    return listed.tolist()


def as_complex(pairs: npt.ArrayLike) -> np.ndarray:
    """The numbers that were `encoded` as pairs, in a column."""
    return np.array(pairs, float).reshape(-1, 2).view(complex)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds.

    The new file has the permissions of the old, and is private until then. A link is followed.
    """
    given = Path(os.path.expanduser(path))
    if given.is_char_device() or given.is_fifo():
        # What is written to a pipe or a terminal cannot be replaced.
        yield given
        return
    target = Path(os.path.realpath(given))
    scratch = target.parent / f".{uuid.uuid4().hex}{given.suffix}"
    try:
        if is_replacement := target.is_file():
            scratch.touch(0o600)
        yield scratch
        if is_replacement:
            with contextlib.suppress(OSError, AttributeError):
                os.chown(scratch, -1, target.stat().st_gid)
            with contextlib.suppress(OSError):
                shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(given)) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
