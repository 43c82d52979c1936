"""Work of every kind that can be saved. Run as a script, it saves that in the current folder.

Each release runs it, so it uses only the public interface, and of that only what `version` had.
"""

import dataclasses
import enum
import pickle
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd

import continuation as ct
import jaxmaps as jm
from jaxmaps.cli import main

COUNTS = "examples/simulated_counts.csv"
PLANE = {"r": (2.0, 5.0), "h": (0.0, 1.0)}
# These are computed on request, and are not in the file.
NOT_SAVED = {"normal_form"}


def harvested(x, r, h):
    return r * x * (1 - x) - h


def fished(x, r, h):
    return r * x * (1 - x) - h * x


def delayed(x, r, e):
    return jnp.array([r * x[0] * (1 - x[1]) + e, x[0]])


def henon(x, a, b):
    return jnp.array([1 - a * x[0] ** 2 + x[1], b * x[0]])


def hunted(s, p):
    prey, wasps = s["prey"], s["wasps"]
    return {"prey": p["r"] * prey * (1 - prey - wasps), "wasps": p["d"] * prey * wasps}


def indexed(x, a):
    return a[1] * x * (a[0] - x)


def quadratic(z, c):
    return z * z + c


def circle(x, w, k):
    return x + w - k * jnp.sin(x)


def ring(x, r, e):
    return x * jnp.exp(r * (1 - x)) + e * (jnp.roll(x, 1) + jnp.roll(x, -1) - 2 * x)


def half(x, monodromy):
    return monodromy[0, 0] + 0.5


def ceiling(x):
    return x - 0.9


def merging():
    return ct.first_tangency(henon, [0.7, 0.2], {"b": 0.3}, vary={"a": (1.1, 1.2)}, length=10)


def transcritical(f):
    (event,) = ct.cycle_branch(f, 0.5, {"r": 2, "h": 0}, vary={"r": (0.5, 2.5)}).events
    return ct.branch_point_curve(f, event, vary={"r": (0.5, 2.5), "h": (0, 1)})


def symmetric(f):
    branch = ct.cycle_branch(f, np.ones(3), {"r": 1, "e": 0.1}, vary={"r": (1, 1.75)})
    return ct.switch_branch(branch, branch.events[0])


def curves(version):
    """By name: the map, what traces its curve, and the functions that loading needs again."""

    def curve(driver, f, x0, params, vary=PLANE, functions=None, **options):
        given = functions or {}
        return f, lambda f: driver(f, x0, params, vary=vary, **options, **given), given

    branch, resting = ct.cycle_branch, {"r": 2, "h": 0}
    first = {
        "branch": curve(
            branch, harvested, 0.5, resting, {"r": (1.5, 4)}, {"events": {"half": half}}
        ),
        "doubled": curve(branch, harvested, 0.5, {"r": 3.2, "h": 0}, {"r": (2, 4)}, period=2),
        "fold": curve(ct.fold_curve, harvested, 0.3, {"r": 3, "h": 0.3}),
        "flip": curve(ct.flip_curve, harvested, 0.6, {"r": 3, "h": 0}),
        "circles": curve(
            ct.neimark_sacker_curve,
            delayed,
            [0.5, 0.5],
            {"r": 2, "e": 0},
            {"r": (0.8, 3.5), "e": (-1, 2)},
        ),
        "superstable": curve(ct.superstable_curve, harvested, 0.4, {"r": 3.8, "h": 0}, period=3),
        "crisis": curve(ct.crisis_curve, harvested, 0.4, {"r": 4.2, "h": 0.1}, target=0.05),
        "condition": curve(
            ct.condition_curve, harvested, 0.5, {"r": 3, "h": 0.2}, PLANE, {"condition": half}
        ),
    }
    if version == "0.1.0":
        return first
    turning, crises = jm.Model(circle, modulo=2 * np.pi), {"a": (1, 2), "b": (0.27, 0.3)}
    return first | {
        "contact": curve(
            ct.contact_curve,
            harvested,
            0.4,
            {"r": 3.8, "h": 0.1},
            PLANE,
            {"boundary": ceiling},
            steps=1,
        ),
        "transcritical": (fished, transcritical, {}),
        "tangency": (henon, lambda f: ct.tangency_curve(f, merging(), vary=crises), {}),
        "symmetric": (ring, symmetric, {}),
        "named": curve(
            branch,
            hunted,
            {"prey": 0.3, "wasps": 0.2},
            {"p": {"r": 2.5, "d": 3.0}},
            {"p.r": (2, 3.5)},
        ),
        "entry": curve(branch, indexed, 0.6, {"a": [1.0, 2.5]}, {"a[1]": (2, 3.2)}),
        "complex": curve(branch, quadratic, 0.1j, {"c": 0.1j}, {"c.real": (-0.9, 0.2)}),
        "angle": curve(branch, turning, 0.2, {"w": 0.1, "k": 0.5}, {"w": (-1, 1)}),
    }


def sweeps(version):
    """By name, a call that lacks only `store`."""
    small = partial(jm.sweep, steps=60, transient=500, tile=3, progress=False)
    plane = {"r": np.linspace(2.5, 3.5, 6), "h": [0, 0.1, 0.6]}
    first = {
        "plane": partial(
            small, harvested, 0.5, over=plane, measure=["lyapunov", "period", "fate", "mean", "min"]
        ),
        "noisy": partial(
            small,
            jm.with_noise(jm.models.scaled_consensus),
            0.5,
            {"gamma": 0.06, "sigma": 0.4},
            over={"a": np.linspace(1, 3, 9)},
            measure="extinction_probability",
            transient=0,
        ),
    }
    if version == "0.1.0":
        return first
    cells = pd.DataFrame({"p.r": np.linspace(2, 2.7, 7), "p.d": np.linspace(2.5, 2.8, 7)})
    start, params = {"prey": 0.3, "wasps": 0.2}, {"p": {"r": 2.5, "d": 3.0}}
    highest = jm.Measure("highest", ceiling, "max")
    return first | {
        "followed": partial(small, harvested, 0.5, over=plane, measure=highest, follow="r", tile=6),
        "scattered": partial(
            small, hunted, start, params, over=cells, measure=["spectrum", "samples"]
        ),
        "turning": partial(
            small,
            jm.Model(circle, modulo=2 * np.pi),
            0.2,
            {"k": 0.9},
            over={"w": np.linspace(0, 0.8, 7)},
            measure="rotation",
            dtype="float32",
        ),
    }


def plain(value):
    """In the types of Python and NumPy, since a release's own classes may move."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, enum.Enum):
        return value.name
    return np.asarray(value) if hasattr(value, "shape") else value


def attributes(result, released):
    """All that the release's interface promises of a result, but for its methods."""
    recorded = (released / "tests/fixtures/interface.txt").read_text("utf-8")
    names = re.findall(rf"^\w+\.{type(result).__name__}\.(\w+)$", recorded, re.M)
    assert names
    return {name: getattr(result, name) for name in names if name not in NOT_SAVED}


def contents(path, released):
    """All that a file gives when it is opened, in plain types."""
    if path.suffix in (".zarr", ".nc"):
        found = jm.load_sweep(path)
        return plain({name: found[name].values for name in found.variables} | found.attrs)
    if path.name.endswith(".manifold.json"):
        return plain(attributes(ct.load_manifold(path), released))
    if path.name.endswith(".orbits.json"):
        orbits = ct.load_connections(path)
        return plain([orbits.reason, *(attributes(one, released) for one in orbits)])
    if not path.name.endswith(".curve.json"):
        return plain(attributes(jm.load_fit(path), released))
    f, _, functions = curves(jm.__version__)[path.name.partition(".")[0]]
    curve = ct.load_curve(path, f, **functions)
    name, values = next(iter(curve.params.items()))
    derived = {
        "events": [attributes(event, released) for event in curve.events],
        "solved again": [point.points for point in curve.at(**{name: values.mean()})],
    }
    return plain(attributes(curve, released) | derived)


def save_what_the_second_release_added(series):
    saddle = henon, [0.6, 0.2], {"a": 1.4, "b": 0.3}
    ct.unstable_manifold(*saddle, length=2).save("unstable.manifold.json")
    ct.stable_manifold(*saddle, length=2).save("stable.manifold.json")
    ct.connections(*saddle, length=5).save("homoclinic.orbits.json")
    ct.connections(*saddle, length=0.1).save("none.orbits.json")
    merging().save("tangent.orbits.json")
    counts = np.round(series.values[np.isfinite(series.values)])
    jm.fit(jm.models.ricker, counts, counts="negative_binomial").save("counts.json")
    warmth = {"warmth": np.sin(np.arange(len(counts)))}
    warmed = jm.fit(
        lambda N, r, K, c, warmth: N * jnp.exp(r * (1 - N / K) + c * warmth),
        counts,
        {"r": 1.0, "K": counts.mean(), "c": 0.0},
        covariates=warmth,
    )
    warmed.save("covariates.json")
    jm.fit(jm.models.ricker, {"one": counts[:20], "two": counts[20:]}, separate=["K"]).save(
        "several.json"
    )
    jm.fit(
        lambda N, r, K: N * jnp.exp(r * (1 - N / K)),
        np.column_stack([counts, counts[::-1]]),
        {"r": 1.0, "K": counts.mean()},
        covariance="full",
    ).save("components.json")
    jm.rotifers.verdict(jm.fit(jm.models.consensus, series), replicates=50).save("verdict.json")
    jm.fit(jm.models.ricker, counts, noise="both", counts="poisson", starts=2).save("grid.json")


def save_all():
    for name, (f, trace, _) in curves(jm.__version__).items():
        trace(f).save(f"{name}.curve.json")
    for name, sweep in sweeps(jm.__version__).items():
        sweep(store=f"{name}.zarr")
    series = jm.read_series(COUNTS)
    for noise in ("process", "observation", "both"):
        jm.fit(jm.models.ricker, series, noise=noise).save(f"{noise}.json")
    if jm.__version__ != "0.1.0":
        save_what_the_second_release_added(series)
    for command in (
        f"fit {COUNTS} --out .",
        "sweep logistic --over r=2.5:4:20 --measure lyapunov samples --out .",
        "portrait --out .",
    ):
        assert main(command.split()) == 0
    released = Path(jm.__file__).parents[1]
    saved = [path for suffix in ("json", "zarr", "nc") for path in Path().glob(f"*.{suffix}")]
    recorded = {path.name: contents(path, released) for path in saved}
    Path("contents.pickle").write_bytes(pickle.dumps(recorded))


if __name__ == "__main__":
    save_all()
