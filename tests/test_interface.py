"""The public interface is frozen: fixtures/interface.txt may gain lines and options, and no more.

`python tests/test_interface.py > tests/fixtures/interface.txt` records it again.
"""

import argparse
import dataclasses
import enum
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import continuation as ct
import jaxmaps as jm
from continuation.diagrams.emanating import Emanating
from continuation.manifolds.connections import Connections
from jaxmaps import cli

FIXTURES = Path(__file__).with_name("fixtures")
MODULES = [jm, ct, jm.models, jm.rotifers, jm.plots]
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
FUNCTIONS = [name for name, x in PUBLIC.items() if callable(x) and not inspect.isclass(x)]
# Users build these themselves. The other classes are results, which only promise their members.
CONSTRUCTED = [jm.Measure, jm.Model, jm.Series, jm.Pairs, jm.rotifers.Species]
# These results are lists with a little more, and have no public name.
LISTS = {"continuation.connections[]": Connections, "continuation.emanating_curves[]": Emanating}


def signature(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(name, member):
    if isinstance(member, enum.EnumType):
        return [f"{name}.{item.name} = {item.value}" for item in member]
    if not inspect.isclass(member):
        return [name + signature(member) if callable(member) else name]
    lines = [name + signature(member) if member in CONSTRUCTED else name]
    names = {n for base in member.__mro__ if base.__module__ != "builtins" for n in vars(base)}
    if dataclasses.is_dataclass(member):
        names |= {field.name for field in dataclasses.fields(member)}
    for attribute in sorted(n for n in names if not n.startswith("_")):
        value = getattr(member, attribute, None)
        lines.append(f"{name}.{attribute}{signature(value) if inspect.isfunction(value) else ''}")
    return lines


def flags():
    for command in cli._COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"jaxmaps.cli.{command}").configure(parser)
        for action in parser._actions:
            yield from (f"jaxmaps {command} {flag}" for flag in action.option_strings)


def interface():
    lines = [line for name in sorted(PUBLIC) for line in describe(name, PUBLIC[name])]
    lines += [line for name, kind in LISTS.items() for line in describe(name, kind)[1:]]
    return lines + sorted(flags())


def arguments(line):
    """Each argument of a recorded line, with its default. A star comes before the keywords."""
    return re.findall(r"(?:\([^()]*\)|[^,()])+", line.partition("(")[2][:-1].replace(", ", ","))


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_every_released_call_still_means_the_same(release):
    now = {line.partition("(")[0]: arguments(line) for line in interface()}
    for line in (FIXTURES / f"interface-{release}.txt").read_text(encoding="utf-8").splitlines():
        then, current = arguments(line), now[line.partition("(")[0]]
        positional = then[: then.index("*") + 1] if "*" in then else then
        assert current[: len(positional)] == positional, line
        # An argument that was required may have gained a default.
        assert set(then) <= {*current, *(one.partition("=")[0] for one in current)}, line
        assert all("=" in added or added == "*" for added in set(current) - set(then)), line


def test_the_interface_is_as_recorded():
    assert interface() == (FIXTURES / "interface.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_says_what_kind_it_is_and_has_an_example(name):
    text = inspect.getdoc(PUBLIC[name])
    assert "Kernel." in text or "Driver." in text
    assert ">>>" in text


IMPORTING = """
import sys, jax
before = dict(jax.config.values)
import continuation
assert "jaxmaps" not in sys.modules
import jaxmaps
assert not {"matplotlib", "zarr", "distributed", "diffrax"} & set(sys.modules)
import matplotlib
style = dict.copy(matplotlib.rcParams)
from jaxmaps.plots import *
assert before.items() <= jax.config.values.items()
assert style == dict.copy(matplotlib.rcParams)
"""


@pytest.mark.slow
def test_importing_changes_no_setting_and_loads_no_extra():
    done = subprocess.run([sys.executable, "-c", IMPORTING], cwd=Path(jm.__file__).parents[1])
    assert done.returncode == 0


if __name__ == "__main__":
    print(*interface(), sep="\n")
