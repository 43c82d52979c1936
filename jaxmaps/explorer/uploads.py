"""A file that a page has sent."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from jaxmaps.explorer.limits import MOST_FILE_BYTES
from jaxmaps.explorer.view import Record


class Upload(Record, frozen=True):
    """`name` is only shown, and never made part of a path."""

    name: str
    content: bytes

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A temporary copy, for the library's readers. Their messages then name the user's file."""
        if len(self.content) > MOST_FILE_BYTES:
            size = f"{self.name[:100]} has {len(self.content):,} bytes"
            raise ValueError(f"{size}, and the limit is {MOST_FILE_BYTES:,}.")
        suffix = re.search(r"\.[a-z0-9]{1,8}\Z", self.name.lower())
        with tempfile.TemporaryDirectory(prefix="jaxmaps-") as folder:
            path = Path(folder, "upload" + (suffix[0] if suffix else ""))
            path.write_bytes(self.content)
            try:
                yield path
            except ValueError as error:
                shown = self.name[:100]
                error.args = (str(error).replace(str(path), shown).replace(path.name, shown),)
                raise
