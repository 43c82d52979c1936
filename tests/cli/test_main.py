import errno
import importlib
import os
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import pytest

import jaxmaps as jm
from jaxmaps.cli import main, portrait
from jaxmaps.cli.outputs import output_folder, save_text


@pytest.fixture
def running(monkeypatch):
    """`running(action)` gives the exit code of a command that does `action()`."""

    def run(action):
        monkeypatch.setattr(portrait, "run", lambda args: action())
        return main(["portrait"])

    return run


def raising(error):
    def action():
        raise error

    return action


def compile_something():
    jax.jit(lambda x: x * 1.2345)(1.0)


@pytest.mark.parametrize(
    ("argv", "code"),
    [(["--help"], 0), (["portrait", "-h"], 0), ([], 2), (["portrat"], 2), (["portrait", "-x"], 2)],
)
def test_usage(capsys, argv, code):
    assert main(argv) == code
    assert capsys.readouterr()[bool(code)].startswith("usage: jaxmaps")


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (ValueError("Too\nmany."), 2, "error: Too many."),
        (jm.DataError("Which?", "Use {day_first}.", day_first=True), 2, "Use --day-first."),
        (FileNotFoundError(errno.ENOENT, "No such file", "x.csv"), 2, "x.csv: No such file."),
        (OSError(errno.ENOSPC, "No space left", "x.png"), 1, "x.png: No space left."),
        (jm.ConvergenceError("No root."), 1, "error: No root."),
        (KeyError("oops"), 1, "JAXMAPS_TRACEBACK"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_errors_are_one_line(running, capsys, error, code, message):
    assert running(raising(error)) == code
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_traceback_on_request(running, monkeypatch):
    monkeypatch.setenv("JAXMAPS_TRACEBACK", "1")
    with pytest.raises(KeyError):
        running(raising(KeyError("oops")))


@pytest.mark.filterwarnings("always")
def test_warnings_are_one_line(running, capsys):
    assert running(lambda: warnings.warn("Careful.", stacklevel=1)) == 0
    assert capsys.readouterr().err == "jaxmaps: warning: Careful.\n"


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    finished = subprocess.run(
        [sys.executable, "-m", "jaxmaps", "--version"],
        stdout=writing,
        stderr=subprocess.PIPE,
        cwd=Path(jm.__file__).parents[1],
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        timeout=120,
    )
    os.close(writing)
    assert (finished.returncode, finished.stderr) == (141, b"")


@pytest.mark.slow
def test_an_interrupt_cleans_up_and_does_not_wait_for_threads(tmp_path):
    script = f"""
import signal, sys, threading, time
from continuation.runtime.files import replacing
from jaxmaps.cli import main, portrait

def run(args):
    threading.Thread(target=time.sleep, args=[600]).start()
    with replacing({str(tmp_path / "table.csv")!r}) as scratch:
        scratch.write_text("half")
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
portrait.run = run
sys.exit(main())
"""
    command = [sys.executable, "-c", script, "portrait"]
    root = Path(jm.__file__).parents[1]
    finished = subprocess.run(command, capture_output=True, cwd=root, timeout=120)
    assert (finished.returncode, finished.stderr) == (130, b"jaxmaps: interrupted\n")
    assert not list(tmp_path.iterdir())


def test_quick_compilations_are_cached_and_settings_restored(running, cache_home):
    before = dict(jax.config.values)
    assert running(compile_something) == 0
    entries = list((cache_home / "jaxmaps" / "compiled").iterdir())
    assert entries
    assert dict(jax.config.values) == before
    jax.jit(lambda x: x * 5.4321)(1.0)
    assert len(list(entries[0].parent.iterdir())) == len(entries)


def test_a_damaged_cache_is_harmless(running, cache_home, capsys):
    running(compile_something)
    for entry in (cache_home / "jaxmaps" / "compiled").iterdir():
        entry.write_bytes(b"cut short")
    assert running(compile_something) == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_entry_of_the_cache_is_replaced(running, cache_home, kept):
    def compile_afresh():
        jax.jit(lambda x: 7 * x - 3)(1.0)

    running(compile_afresh)
    (entry,) = cache_home.rglob("*lambda*-cache")
    whole = entry.read_bytes()
    entry.write_bytes(whole[: int(kept * len(whole))])
    assert running(compile_afresh) == 0
    assert entry.stat().st_size > 0.9 * len(whole)


def test_an_interrupt_during_the_imports():
    script = """
import signal, sys
from jaxmaps.cli import main

def interrupt(event, details):
    if event == "import" and details[0] == "jax.numpy":
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
sys.exit(main())
"""
    command, root = [sys.executable, "-c", script, "sweep"], Path(jm.__file__).parents[1]
    finished = subprocess.run(command, capture_output=True, cwd=root, timeout=120)
    assert (finished.returncode, finished.stderr) == (130, b"jaxmaps: interrupted\n")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    (tmp_path / "table.csv").touch()
    (tmp_path / "table.csv").chmod(mode)
    save_text("new", tmp_path / "table.csv")
    assert (tmp_path / "table.csv").stat().st_mode & 0o777 == mode


def test_the_folder_given_to_jax_wins(running, cache_home, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    running(compile_something)
    assert list(tmp_path.iterdir())
    assert not list(cache_home.iterdir())


def test_an_unwritable_cache_is_harmless(running, cache_home, capsys):
    (cache_home / "jaxmaps").write_text("a file in the way")
    assert running(compile_something) == 0
    assert capsys.readouterr().err == ""


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = output_folder(tmp_path / "new" / "folder") / "table.csv"
    save_text("old", path)
    with pytest.raises(UnicodeEncodeError):
        save_text("new \ud800", path)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [
        ("table.csv", "old")
    ]


def test_the_help_lists_each_command_without_importing_jax():
    code = "import sys, jaxmaps.cli; jaxmaps.cli.main(['--help']); assert 'jax' not in sys.modules"
    printed = " ".join(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    for name in ("fit", "portrait", "sweep"):
        summary = importlib.import_module(f"jaxmaps.cli.{name}").__doc__.splitlines()[0]
        assert f"{name} {summary}" in printed


RELEASED_FLAGS = {
    "fit": """bound date-order decimal encoding extinct-below fix group guess horizon level missing
    model noise out repeats replicates scale seed sheet step time value zeros""".split(),
    "sweep": """count dtype extinct-below max-period measure out over param replicates samples seed
    steps store tile transient x0""".split(),
}


@pytest.mark.parametrize("command", RELEASED_FLAGS)
def test_an_abbreviation_that_a_release_took_still_means_its_flag(command, capsys):
    flags = [*RELEASED_FLAGS[command], "help"]
    for flag in RELEASED_FLAGS[command]:
        for start in (flag[:size] for size in range(1, len(flag) + 1)):
            if sum(other.startswith(start) for other in flags) == 1:
                # A flag that takes a value now lacks it, and one that takes none is given it.
                assert main([command, f"--{start}" + "=1" * (flag == "store")]) == 2
                assert f"argument --{flag}: " in capsys.readouterr().err


def test_a_fit_does_not_wait_for_the_sweeps_to_load():
    code = "import sys, jaxmaps.cli.fit; assert not {'xarray', 'jaxmaps.sweeps'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
