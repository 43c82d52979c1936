"""Running code in a fresh process, on this checkout or on a release."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# The commit of each release, oldest first.
RELEASES = {"0.1.0": "20ee93f", "0.2.0": "b1c1595"}
LATEST = list(RELEASES)[-1]
HERE = Path(__file__).parents[1]


def unpack(version, folder):
    """This needs a clone with its history."""
    archive = subprocess.check_output(["git", "archive", RELEASES[version]], cwd=HERE)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)


@contextlib.contextmanager
def checkouts():
    """This one and the latest release."""
    with tempfile.TemporaryDirectory() as released:
        unpack(LATEST, released)
        yield HERE, released


def printed_by(code, checkout, *arguments):
    """With empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        # Matplotlib's list of fonts is no cache of ours, so it is kept.
        fonts = os.environ.get("MPLCONFIGDIR", str(Path.home() / ".cache" / "matplotlib"))
        settings = {"PYTHONPATH": str(checkout), "XDG_CACHE_HOME": folder, "MPLCONFIGDIR": fonts}
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.check_output(command, cwd=folder, env=os.environ | settings)
