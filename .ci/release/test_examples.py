"""Every example that a release documented runs on this code, and prints what it promised."""

import ast
import doctest
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import jaxmaps
from jaxmaps.cli import main

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```(?=(\n+```text\njaxmaps: error)?)", re.M | re.S)
MINE = """
def step(x, k, a=1.5):
    return [a * x[0] * (1 - x[0]) + k * (x[1] - x[0]), a * x[1] * (1 - x[1]) + k * (x[0] - x[1])]


def gap(x):
    return abs(x[0] - x[1])
"""


def test_the_code_under_test_is_this_checkout():
    assert Path(jaxmaps.__file__).parents[1] == Path(__file__).parents[2]


def test_docstrings(module):
    documented = ast.Module | ast.ClassDef | ast.FunctionDef
    runner, parser = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), doctest.DocTestParser()
    for node in ast.walk(ast.parse(module.read_text("utf-8"))):
        if isinstance(node, documented) and (text := ast.get_docstring(node)):
            runner.run(parser.get_doctest(text, {}, getattr(node, "name", ""), str(module), 0))
    assert runner.tries
    assert not runner.failures


def test_pages(page):
    namespace = {"__name__": "__main__"}
    Path("mine.py").write_text(MINE)
    for language, block, shows_error in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "sh":
            for command in re.findall(r"^jaxmaps (.*)", block, re.M):
                assert bool(main(shlex.split(command, comments=True))) == bool(shows_error)


def test_scripts(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(script.parent)
    # Each release's scripts import its own helpers.
    for sibling in script.parent.glob("*.py"):
        monkeypatch.delitem(sys.modules, sibling.stem, raising=False)
    monkeypatch.setattr(sys, "argv", [str(script), "--out", "out", "--quick"])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert any(Path("out").iterdir())


@pytest.mark.parametrize("command", ["fit", "portrait", "sweep"])
def test_flags(released, command, capsys):
    call = [sys.executable, "-m", "jaxmaps", command, "--help"]
    then = subprocess.check_output(call, cwd=released, text=True)
    assert main([command, "--help"]) == 0
    old, new = (set(re.findall(r"--[a-z][\w-]*", text)) for text in (then, capsys.readouterr().out))
    assert {"--out"} <= old <= new
