"""What all saved files share: they are written whole, and carry a format version."""

import contextlib
import dataclasses
import json
import numbers
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any


@dataclasses.dataclass(frozen=True)
class Format:
    """A kind of saved file, and the version of it that this release writes."""

    kind: str
    version: int

    @property
    def stamp(self) -> dict[str, Any]:
        return {"format": f"jaxmaps-{self.kind}", "format_version": self.version}

    def require(self, path: str | os.PathLike[str], content: Any) -> None:
        """Raise unless `content` bears this stamp, or that of an earlier version."""
        stamped = isinstance(content, Mapping) and content.get("format") == self.stamp["format"]
        version = content.get("format_version") if stamped else None
        if not isinstance(version, numbers.Integral) or int(version) < 1:
            raise ValueError(f"{path} is not a saved {self.kind}. Give another path.")
        if int(version) > self.version:
            raise ValueError(
                f"{path} has format version {version}, and this jaxmaps reads up to "
                f"{self.version}. Upgrade jaxmaps."
            )

    def read_json(self, path: str | os.PathLike[str]) -> dict[str, Any]:
        try:
            content = json.loads(Path(path).read_bytes())
        except (RecursionError, ValueError) as error:
            raise ValueError(
                f"{path} is not a saved {self.kind}, or is cut short: it is not valid JSON."
            ) from error
        self.require(path, content)
        return content


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
