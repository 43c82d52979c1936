"""What the examples share: their command line, their tables and saving their figures."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


def run(main: Callable[[Path, bool], Any], description: str | None) -> None:
    """Call `main(out, quick)` with the options of the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the figures")
    parser.add_argument("--quick", action="store_true", help="coarse grids and short orbits")
    options = parser.parse_args()
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.out}: {error.strerror}")
    main(options.out, options.quick)


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], *, digits: int = 7
) -> None:
    """Print aligned columns, with floats to `digits` significant digits and None as a dash."""
    lines = [list(header), *([_text(value, digits) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{title}")
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def panels(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure that needs no display, and its axes. `options` go to `Figure.subplots`."""
    figure = Figure(figsize=(1.2 + 4.2 * columns, 1 + 2.8 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def save(figure: Figure, path: Path, quick: bool = False) -> None:
    figure.savefig(path, dpi=50 if quick else 150)


def _text(value: Any, digits: int) -> str:
    if value is None:
        return "-"
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
