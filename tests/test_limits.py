"""Sizes past a limit get the usual message."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation.runtime import files
from jaxmaps.sweeps import grid

FIXTURES = Path(__file__).parent / "fixtures"
HUGE = 10**400


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": HUGE}, r"steps must be from 1 to 500,000,000, not 1.00e\+400"),
        ({"seed": -(HUGE**20)}, "seed must be from 0"),
        ({"level": HUGE}, "level must be a number between"),
        ({"x0": HUGE}, "too large"),
        ({"x0": [1, HUGE]}, "too large"),
    ],
)
def test_a_huge_whole_number(change, message):
    with pytest.raises(ValueError, match=message):
        jm.sweep(jm.models.logistic, **{"x0": 0.3, "over": {"r": [3]}, "steps": 9} | change)


@pytest.mark.parametrize("value", [float("inf"), HUGE, 10**18, -1])
@pytest.mark.parametrize("key", ["period", "steps", "shape"])
def test_a_saved_curve_with_an_impossible_size(tmp_path, key, value):
    saved = json.loads((FIXTURES / "curve-v1.json").read_text())
    (tmp_path / "c.json").write_text(
        json.dumps(saved | {key: [value] if key == "shape" else value})
    )
    with pytest.raises(ValueError, match="damaged curve file"):
        ct.load_curve(tmp_path / "c.json")


@pytest.mark.parametrize(("load", "name"), [(ct.load_curve, "curve-v1"), (jm.load_fit, "fit-v2")])
def test_a_large_file_is_refused_by_its_size_unless_it_is_ours(tmp_path, monkeypatch, load, name):
    monkeypatch.setattr(files, "_LARGEST_UNSEEN", 1000)
    ours = (FIXTURES / f"{name}.json").read_text()
    assert len(ours) > 1000
    assert load(FIXTURES / f"{name}.json") is not None
    for opening in ("{", ours[: ours.index(",") + 1]):
        (tmp_path / "large.json").write_text(opening + '"x": [' + "[]," * 10**6 + "[]]}")
        tracemalloc.start()
        with pytest.raises(ValueError, match="too large"):
            load(tmp_path / "large.json")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10**7


@pytest.mark.parametrize(
    "over",
    [
        {"r": range(10**10)},
        {"r": range(10**30, 0, -3)},
        {"r": [3.0], "x0": range(10**10)},
        {"r": range(10**9), "x0": range(10**9)},
        {"r": np.broadcast_to(3.0, 10**12)},
    ],
)
def test_a_grid_is_refused_before_its_axes_are_made(over):
    with pytest.raises(ValueError, match="cells, and the limit is"):
        jm.sweep(jm.models.logistic, 0.3, over=over, steps=5)


def test_so_is_an_axis_too_long_for_memory(monkeypatch):
    monkeypatch.setattr(grid, "memory_limit", lambda: 10**9)
    with pytest.raises(MemoryError, match=r"axes need 64.0 GB"):
        jm.sweep(jm.models.logistic, 0.3, over={"r": range(4 * 10**9)}, steps=5)
