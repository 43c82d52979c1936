"""Populations, their enemies and their genes."""

import numpy as np

from zoo.control import newton
from zoo.entry import POSITIVE, SHARES, Namespace, State, published


@published(
    "Sinha and Parthasarathy 1996",
    start=0.8,
    params={"r": 1.8, "catch": 0.1},
    vary={"r": (0.2, 3.2)},
    box=(0, 3),
    region=POSITIVE,
    second={"catch": (0.01, 1)},
)
def depleted_ricker(xp: Namespace, x: State, r: float, catch: float) -> State:
    return xp.maximum(x * xp.exp(r * (1 - x)) - catch, 0)


@published(
    "Hassell 1975",
    start=2.0,
    params={"r": 6.0, "a": 0.3, "b": 4.0},
    vary={"r": (0, 60)},
    box=(0, 30),
    region=POSITIVE,
    edge=0.0,
)
def hassell(xp: Namespace, x: State, r: float, a: float, b: float) -> State:
    return r * x / (1 + a * x) ** b


@published(
    "Thomas, Pomerantz and Gilpin 1980",
    start=60.0,
    params={"r": 1.5, "K": 100.0, "theta": 0.7},
    vary={"r": (-0.5, 4)},
    box=(0, 400),
    region=POSITIVE,
    edge=0.0,
)
def theta_ricker(xp: Namespace, x: State, r: float, K: float, theta: float) -> State:
    return x * xp.exp(r * (1 - (x / K) ** theta))


@published(
    "Maynard Smith and Slatkin 1973",
    start=0.9,
    params={"r": 2.5, "b": 4.5},
    vary={"r": (0.3, 5)},
    box=(0, 4),
    region=POSITIVE,
    edge=0.0,
    second={"b": (1.5, 8)},
)
def maynard_smith_slatkin(xp: Namespace, x: State, r: float, b: float) -> State:
    return r * x / (1 + x**b)


@published(
    "Hilker and Liz 2019",
    start=0.7,
    params={"r": 2.7, "threshold": 0.8, "share": 0.6},
    vary={"threshold": (0.1, 2.5)},
    box=(0, 3),
    region=POSITIVE,
    second={"r": (1.5, 3.5)},
)
def threshold_harvest(xp: Namespace, x: State, r: float, threshold: float, share: float) -> State:
    left = xp.where(x > threshold, x - share * (x - threshold), x)
    return left * xp.exp(r * (1 - left))


@published(
    "Cushing and Henson 2002",
    start=50.0,
    params={"mu": 1.5, "swing": 0.3},
    vary={"mu": (0.6, 4)},
    box=(0, 200),
    region=POSITIVE,
    edge=0.0,
    forcing=4,
)
def seasonal_beverton_holt(xp: Namespace, x: State, mu: float, swing: float, t: int) -> State:
    crowding = 0.005 * (1 + swing * xp.cos(2 * np.pi * t / 4 + 0.3))
    return mu * x / (1 + crowding * x)


@published(
    "Beddington, Free and Lawton 1975",
    start=(6.0, 2.0),
    params={"r": 1.2, "a": 0.2},
    vary={"a": (0.03, 0.45)},
    box=(0, (25, 20)),
    region=POSITIVE,
    edge=(10.0, 0.0),
    second={"r": (0.2, 2.4)},
)
def host_parasitoid(xp: Namespace, state: State, r: float, a: float) -> State:
    hosts, wasps = state
    escape = xp.exp(-a * wasps)
    grown = hosts * xp.exp(r * (1 - hosts / 10)) * escape
    return xp.maximum(xp.array([grown, hosts * (1 - escape)]), 0)


@published(
    "Hassell and Varley 1969",
    start=(12.0, 5.0),
    params={"growth": 2.0, "quest": 0.25, "m": 0.45},
    vary={"m": (0.1, 0.8)},
    box=(0, (120, 60)),
    region=POSITIVE,
)
def interference(xp: Namespace, state: State, growth: float, quest: float, m: float) -> State:
    hosts, wasps = state
    escape = xp.exp(-quest * wasps ** (1 - m))
    return growth * hosts * escape, hosts * (1 - escape)


@published(
    "Maynard Smith 1968",
    start=(0.4, 0.2),
    params={"r": 2.6, "gain": 2.5},
    vary={"gain": (0.8, 4.2)},
    box=(0, 1),
    region=POSITIVE,
    edge=(1 - 1 / 2.6, 0.0),
)
def predator_prey(xp: Namespace, state: State, r: float, gain: float) -> State:
    prey, predators = state
    return xp.clip(r * prey * (1 - prey - predators), 0, None), gain * prey * predators


@published(
    "Rogers 1972",
    start=(4.0, 1.0),
    params={"r": 0.8, "a": 0.3, "handling": 0.1},
    vary={"a": (0.05, 0.8)},
    box=(0, (15, 8)),
    region=POSITIVE,
    edge=(10.0, 0.0),
)
def random_predator(xp: Namespace, state: State, r: float, a: float, handling: float) -> State:
    prey, predators = state
    # The number eaten is implicit, since the time spent in handling is lost to searching.
    eaten = newton(
        xp,
        lambda y: y - prey * (1 - xp.exp(-a * (predators - handling * y))),
        lambda y: 1 + prey * a * handling * xp.exp(-a * (predators - handling * y)),
        0 * prey,
    )
    return (prey - eaten) * xp.exp(r * (1 - prey / 10)), 0.8 * eaten


@published(
    "Costantino, Desharnais, Cushing and Dennis 1997",
    start=(250.0, 5.0, 100.0),
    params={"b": 6.598, "cpa": 0.004, "death": 0.3},
    vary={"death": (0.005, 0.99)},
    box=(0, (400, 300, 400)),
    region=POSITIVE,
)
def flour_beetles(xp: Namespace, state: State, b: float, cpa: float, death: float) -> State:
    larvae, pupae, adults = state
    eggs = b * adults * xp.exp(-0.01209 * larvae - 0.01155 * adults)
    return eggs, 0.7945 * larvae, pupae * xp.exp(-cpa * adults) + (1 - death) * adults


@published(
    "Neubert and Caswell 2000",
    start=(1.0, 0.5),
    params={"fertility": 12.0, "maturing": 0.9},
    vary={"fertility": (0.5, 150)},
    box=(0, (20, 8)),
    region=POSITIVE,
    edge=(0.0, 0.0),
)
def two_stages(xp: Namespace, n: State, fertility: float, maturing: float) -> State:
    projection = xp.array(
        [[0.5 * (1 - maturing), fertility * xp.exp(-n.sum())], [0.5 * maturing, 0.1]]
    )
    return projection @ n


@published(
    "Leslie and Gower 1958",
    start=(0.5, 0.4),
    params={"b": 2.2, "c": 0.5},
    vary={"b": (0.5, 5)},
    box=(0, 4),
    region=POSITIVE,
    edge=(1.0, 0.0),
)
def competitors(xp: Namespace, n: State, b: float, c: float) -> State:
    crowding = xp.array([[1, c], [0.6, 1]])
    return xp.array([2, b]) * n / (1 + crowding @ n)


@published(
    "Gyllenberg, Söderbacka and Ericsson 1993",
    start=(0.6, 0.3),
    params={"r": 2.4, "sink": 0.7, "d": 2e-6},
    vary={"r": (0.4, 3.55)},
    box=(0, 1),
    region=SHARES,
    edge=(0.0, 0.0),
)
def source_and_sink(xp: Namespace, n: State, r: float, sink: float, d: float) -> State:
    grown = xp.array([r, sink]) * n * (1 - n)
    return (1 - d) * grown + d * grown[::-1]


@published(
    "Wright 1931",
    start=0.3,
    params={"s": 0.3, "u": 0.2},
    vary={"s": (-0.8, 1)},
    box=(0, 1),
    region=SHARES,
    edge=1.0,
)
def overdominance(xp: Namespace, p: State, s: float, u: float) -> State:
    q = 1 - p
    return p * (1 - s * p) / (1 - s * p**2 - u * q**2)
