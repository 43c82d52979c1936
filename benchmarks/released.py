"""Running code in a fresh process, on this checkout or on the first release."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASED = "20ee93f"


@contextlib.contextmanager
def checkouts():
    """This one and the first release, which needs a clone with its history."""
    here = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", RELEASED], cwd=here)
        subprocess.run(["tar", "-x"], input=archive, cwd=released, check=True)
        yield here, released


def printed_by(code, checkout, *arguments):
    """With empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        # Matplotlib's list of fonts is no cache of ours, so it is kept.
        fonts = os.environ.get("MPLCONFIGDIR", str(Path.home() / ".cache" / "matplotlib"))
        settings = {"PYTHONPATH": str(checkout), "XDG_CACHE_HOME": folder, "MPLCONFIGDIR": fonts}
        command = [sys.executable, "-c", code, *arguments]
        return subprocess.check_output(command, cwd=folder, env=os.environ | settings)
