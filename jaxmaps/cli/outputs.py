"""Checking where results will go before computing them, and writing them whole."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from continuation.runtime.files import replacing

_DOTS_PER_INCH = 150


def output_folder(path: str | os.PathLike[str], names: Iterable[str] = ()) -> Path:
    """Make the folder `path`, and check that it can take files called `names`."""
    folder = Path(path).expanduser()
    try:
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file, not a folder. Choose another --out.")
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder)
    except OSError as error:
        raise ValueError(
            f"Cannot write to {folder}: {error.strerror}. Choose another --out."
        ) from error
    for name in names:
        target = folder / name
        if target.is_dir() or (target.exists() and not os.access(target, os.W_OK)):
            reason = "a folder" if target.is_dir() else "read-only"
            raise ValueError(f"{target} is {reason}. Move it, or choose another --out.")
    return folder


def require_writable(folder: Path) -> None:
    """Raise OSError unless a file can be made in `folder`; permission bits do not tell."""
    with tempfile.TemporaryFile(dir=folder):
        pass


def new_figure(width: float = 7.0, height: float = 5.0) -> Figure:
    """A figure, sized in inches, that needs neither pyplot nor a display."""
    return Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    # Left to itself, savefig would draw everything once more to lay it out.
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
        figure.set_layout_engine(None)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})


def save_text(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
