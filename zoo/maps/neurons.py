"""Single cells and small networks."""

import numpy as np

from zoo.control import cond
from zoo.entry import POSITIVE, SHARES, Namespace, State, published

AHEAD = np.roll(np.eye(3), 1, axis=1)


@published(
    "Rulkov 2001",
    start=(-1.5, -2.9),
    params={"alpha": 4.1, "sigma": -1.8, "mu": 0.001},
    vary={"sigma": (-2.2, 0.5)},
    box=((-3, -5), (3, -1)),
)
def chaotic_rulkov(xp: Namespace, state: State, alpha: float, sigma: float, mu: float) -> State:
    x, y = state
    return alpha / (1 + x**2) + y, y - mu * (x - sigma)


@published(
    "Rulkov 2002",
    start=(-1.1, -3.1),
    params={"alpha": 4.0, "sigma": -0.2, "mu": 0.01},
    vary={"sigma": (-0.8, 0.6)},
    box=((-2, -4), (2, -2)),
    second={"alpha": (2, 6)},
)
def spiking_rulkov(xp: Namespace, state: State, alpha: float, sigma: float, mu: float) -> State:
    x, y = state
    fast = xp.where(x <= 0, alpha / (1 - x) + y, xp.where(x < alpha + y, alpha + y, -1))
    return fast, y - mu * (x + 1 - sigma)


@published(
    "Chialvo 1995",
    start=(1.0, 1.0),
    params={"b": 0.6, "k": 0.02},
    vary={"k": (0, 0.3)},
    box=((0, -3), (6, 3)),
    second={"b": (0.1, 0.8)},
)
def chialvo(xp: Namespace, state: State, b: float, k: float) -> State:
    x, y = state
    return x**2 * xp.exp(y - x) + k, 0.89 * y - b * x + 0.28


@published(
    "Izhikevich 2003",
    start=(-65.0, -13.0),
    params={"current": 2.0, "a": 0.02, "b": 0.2},
    vary={"current": (0, 12)},
    box=((-90, -20), (35, 5)),
)
def izhikevich(xp: Namespace, state: State, current: float, a: float, b: float) -> State:
    v, u = state
    risen = xp.minimum(v + 0.04 * v**2 + 5 * v + 140 - u + current, 30)
    return cond(
        xp, v >= 30, lambda: xp.array([-65, u + 8]), lambda: xp.array([risen, u + a * (b * v - u)])
    )


@published(
    "Nagumo and Sato 1972",
    start=0.1,
    params={"k": 0.6, "drive": 0.5},
    vary={"drive": (-0.2, 1.2)},
    box=(-1.5, 1.5),
)
def nagumo_sato(xp: Namespace, y: State, k: float, drive: float) -> State:
    return k * y + drive - xp.heaviside(y, 1)


@published(
    "Aihara, Takabe and Toyoda 1990",
    start=0.1,
    params={"k": 0.7, "drive": 0.35, "width": 0.02},
    vary={"drive": (-0.1, 1.1)},
    box=(-1.2, 1.2),
)
def aihara(xp: Namespace, y: State, k: float, drive: float, width: float) -> State:
    return k * y + drive - 1 / (1 + xp.exp(-y / width))


@published(
    "Courbage, Nekorkin and Vdovin 2007",
    start=(0.05, 0.0),
    params={"J": 0.06, "epsilon": 0.01},
    vary={"J": (0, 0.6)},
    box=((-0.5, -0.3), (1, 0.3)),
)
def courbage(xp: Namespace, state: State, J: float, epsilon: float) -> State:
    x, y = state
    return x + x * (x - 0.25) * (1 - x) - y - 0.04 * (x > 0.5), y + epsilon * (x - J)


@published(
    "Pasemann 2002",
    start=(0.1, 0.2),
    params={"bias": -4.0, "own": -12.0},
    vary={"bias": (-8, 8)},
    box=((-22, -6), (16, 5)),
)
def two_neurons(xp: Namespace, a: State, bias: float, own: float) -> State:
    return xp.array([bias, 3]) + xp.array([[own, 6], [-6, 0]]) @ (1 / (1 + xp.exp(-a)))


@published(
    "Kinouchi and Tragtenberg 1996",
    start=(0.5, 0.4),
    params={"K": 0.6, "T": 0.3, "H": 0.0},
    vary={"T": (0.1, 0.9)},
    box=(-1, 1),
)
def kinouchi_tragtenberg(xp: Namespace, state: State, K: float, T: float, H: float) -> State:
    x, y = state
    return xp.tanh((x - K * y + H) / T), x


@published(
    "Morrison, Degeratu, Itskov and Curto 2016",
    start=(0.2, 0.1, 0.4),
    params={"delta": 0.1, "h": 0.3},
    vary={"delta": (-0.5, 0.8)},
    box=(0, 1.2),
    region=POSITIVE,
    second={"h": (0.1, 1)},
)
def threshold_linear(xp: Namespace, rates: State, delta: float, h: float) -> State:
    weights = -0.75 * AHEAD - (1 + delta) * AHEAD.T
    return rates + h * (xp.maximum(weights @ rates + 1, 0) - rates)


@published(
    "Marcus and Westervelt 1989",
    start=(0.3, -0.2, 0.1),
    params={"gain": 0.6},
    vary={"gain": (0.2, 3)},
    box=(-1, 1),
)
def frustrated_triangle(xp: Namespace, x: State, gain: float) -> State:
    return xp.tanh(-gain / 2 * (AHEAD + AHEAD.T) @ x)


@published(
    "Wilson and Cowan 1972",
    start=(0.2, 0.1),
    params={"drive": 0.5, "h": 0.3},
    vary={"drive": (-0.5, 3)},
    box=(0, 0.6),
    region=SHARES,
)
def wilson_cowan(xp: Namespace, rates: State, drive: float, h: float) -> State:
    inputs = np.array([[16, -12], [15, -3]]) @ rates + xp.array([drive, 0])
    response = 1 / (1 + xp.exp(-np.array([1.3, 2]) * (inputs - np.array([4, 3.7]))))
    return rates + h * ((1 - rates) * response - rates)


@published(
    "Guevara and Glass 1982",
    start=0.2,
    params={"kick": 0.8, "interval": 0.9},
    vary={"interval": (0.3, 1.3)},
    box=(0, 1),
    modulo=1.0,
)
def kicked_pacemaker(xp: Namespace, phase: State, kick: float, interval: float) -> State:
    angle = 2 * np.pi * phase
    return (xp.arctan2(xp.sin(angle), xp.cos(angle) + kick) / (2 * np.pi) + interval) % 1
