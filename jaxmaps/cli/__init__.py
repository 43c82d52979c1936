"""The jaxmaps command.

A command is a module whose docstring is its help. It has `configure(parser)`, which adds its
arguments, and `run(args)`, which does the work and raises if it cannot.
"""

import argparse
import contextlib
import importlib
from collections.abc import Sequence

from jaxmaps.cli.cache import compilation_cache
from jaxmaps.cli.errors import exit_code_of
from jaxmaps.cli.interrupts import leaving_on_interrupt
from jaxmaps.version import __version__

__all__ = ["main"]

_COMMANDS = ["fit", "portrait", "sweep"]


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
    with leaving_on_interrupt() if argv is None else contextlib.nullcontext():
        return exit_code_of(lambda: _dispatch(argv))


def _dispatch(argv: Sequence[str] | None) -> int | None:
    args = _parser().parse_args(argv)
    with compilation_cache():
        return args.run(args)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxmaps",
        description="Discrete-time dynamics: portraits, sweeps and fits.",
        epilog="Run 'jaxmaps COMMAND --help' for a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"jaxmaps {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"jaxmaps.cli.{name}")
        description = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser
