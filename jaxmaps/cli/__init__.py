"""The jaxmaps command.

A command is a module whose docstring is its help. It has `configure(parser)`, which adds its
arguments, and `run(args)`, which does the work and raises if it cannot.
"""

import argparse
import contextlib
import gc
import importlib
import sys
from collections.abc import Iterator, Sequence

from jaxmaps.cli.errors import exit_code_of
from jaxmaps.cli.interrupts import leaving_on_interrupt
from jaxmaps.version import __version__

__all__ = ["main"]

# Only the command that is named is imported, since that brings in JAX.
_COMMANDS = {
    "check": "Check a GPU or TPU against the CPU, and print the speed of each.",
    "explore": "Explore a map in your browser: its parameter plane, its boundaries and your data.",
    "fit": "Fit a model to a file of counts, judge its dynamics, and forecast the risk.",
    "portrait": "Find what a map does over one or two parameters, and every boundary.",
    "sweep": "Measure a map over a grid, and write the dataset and a figure.",
}
# argparse takes any unique start of a flag. These were unique in a release, and so must stay valid.
_ABBREVIATIONS = {
    "fit": {
        "--b": "--bound",
        "--bo": "--bound",
        "--de": "--decimal",
        "--ex": "--extinct-below",
        "--f": "--fix",
        "--l": "--level",
        "--n": "--noise",
        "--no": "--noise",
        "--o": "--out",
        "--sc": "--scale",
        "--se": "--seed",
        "--st": "--step",
        "--v": "--value",
        "--va": "--value",
    },
    "sweep": {"--c": "--count"},
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code. Driver.

    The code is 0 on success, 2 for bad usage or input, 1 for any other failure, 130 after an
    interrupt, and 141 if the reader of the output has gone.

    Examples:
        >>> from jaxmaps.cli import main
        >>> main(["--version"])  # doctest: +ELLIPSIS
        jaxmaps ...
        0
    """
    if argv is not None:
        return exit_code_of(lambda: _dispatch(argv))
    with leaving_on_interrupt(), _collecting_seldom():
        return exit_code_of(lambda: _dispatch(sys.argv[1:]))


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Looking through JAX's many objects for garbage, and again on exit, would take a second."""
    before = gc.get_threshold()
    # More than the imports make, so that they are not searched at all.
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*before)


def _dispatch(words: Sequence[str]) -> int | None:
    command = next((word for word in words if word in _COMMANDS), "")
    args = _parser(command).parse_args([_in_full(command, word) for word in words])
    from jaxmaps.cli.cache import compilation_cache

    with compilation_cache():
        return args.run(args)


def _in_full(command: str, word: str) -> str:
    flag, equals, value = word.partition("=")
    return _ABBREVIATIONS.get(command, {}).get(flag, flag) + equals + value


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxmaps",
        description="Discrete-time dynamics: portraits, sweeps, fits and an explorer.",
        epilog="Run 'jaxmaps COMMAND --help' for a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"jaxmaps {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        layout = argparse.RawDescriptionHelpFormatter
        command = commands.add_parser(name, help=summary, formatter_class=layout)
        if name == chosen:
            module = importlib.import_module(f"jaxmaps.cli.{name}")
            command.description = module.__doc__
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser
