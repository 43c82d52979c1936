"""Oscillators, impacts, lasers, circuits and spins."""

import numpy as np

from zoo.control import runge_kutta
from zoo.entry import POSITIVE, Namespace, State, published

TURN = 2 * np.pi


@published(
    "Hénon 1976",
    start=(0.1, 0.1),
    params={"a": 0.3, "b": 0.3},
    vary={"a": (-0.3, 1.4)},
    box=((-3, -1), (3, 1)),
    second={"b": (-0.9, 0.9)},
)
def henon(xp: Namespace, state: State, a: float, b: float) -> State:
    x, y = state
    return 1 - a * x**2 + y, b * x


@published(
    "Lozi 1978",
    start=(0.1, 0.1),
    params={"a": 0.4, "b": 0.5},
    vary={"a": (0.1, 1.7)},
    box=(-3, 3),
    second={"b": (-0.9, 0.9)},
)
def lozi(xp: Namespace, state: State, a: float, b: float) -> State:
    x, y = state
    return 1 - a * xp.abs(x) + y, b * x


@published(
    "Hammel, Jones and Moloney 1985",
    start=(0.5, 0.1),
    params={"u": 0.3},
    vary={"u": (0.1, 0.92)},
    box=((-1, -3), (6, 6)),
)
def ikeda(xp: Namespace, state: State, u: float) -> State:
    field = state[0] + 1j * state[1]
    field = 1 + u * field * xp.exp(1j * (0.4 - 6 / (1 + xp.abs(field) ** 2)))
    return field.real, field.imag


@published(
    "Chirikov 1979",
    start=(3.0, 0.2),
    params={"K": 0.9},
    vary={"K": (0.2, 7)},
    box=(0, TURN),
    modulo=TURN,
)
def standard_map(xp: Namespace, state: State, K: float) -> State:
    angle, momentum = state
    momentum = (momentum + K * xp.sin(angle)) % TURN
    return (angle + momentum) % TURN, momentum


@published(
    "Arnold 1961",
    start=0.3,
    params={"omega": 0.05, "K": 0.9},
    vary={"omega": (-0.3, 0.7)},
    box=(0, 1),
    modulo=1.0,
    second={"K": (0.1, 3)},
)
def circle_map(xp: Namespace, x: State, omega: float, K: float) -> State:
    return (x + omega - K / TURN * xp.sin(TURN * x)) % 1


@published(
    "Holmes 1982",
    start=(2.9, 6.2),
    params={"alpha": 0.5, "gamma": 3.4},
    vary={"gamma": (2, 6)},
    box=((0, -2), (TURN, 14)),
    modulo=(TURN, None),
)
def bouncing_ball(xp: Namespace, state: State, alpha: float, gamma: float) -> State:
    phase, speed = state
    return (phase + speed) % TURN, alpha * speed - gamma * xp.cos(phase + speed)


@published(
    "Nordmark 1991",
    start=(-0.01, 0.0),
    params={"rho": -0.03, "alpha": 0.65, "gamma": 0.05},
    vary={"rho": (-0.1, 0.2)},
    box=((-0.6, -0.05), (0.4, 0.05)),
    second={"alpha": (0.1, 0.95)},
)
def grazing_impact(xp: Namespace, state: State, rho: float, alpha: float, gamma: float) -> State:
    x, y = state
    return xp.where(x > 0, -xp.sqrt(xp.abs(x)), alpha * x) + y + rho, -gamma * x


@published(
    "Lorenz 1989",
    start=(0.5, 0.5),
    params={"a": 0.36, "tau": 0.4},
    vary={"tau": (0.05, 1.4)},
    box=(-2, 2),
    second={"a": (0.1, 1)},
)
def computational_chaos(xp: Namespace, state: State, a: float, tau: float) -> State:
    x, y = state
    return (1 + a * tau) * x - tau * x * y, (1 - tau) * y + tau * x**2


@published(
    "Leven and Koch 1981",
    start=(0.2, 0.0),
    params={"A": 0.2, "damping": 0.2},
    vary={"A": (0.05, 0.9)},
    box=(-2.5, 2.5),
)
def shaken_pendulum(xp: Namespace, state: State, A: float, damping: float) -> State:
    def field(t: State, u: State) -> State:
        return xp.array([u[1], -damping * u[1] - (1 + A * xp.cos(2 * t)) * xp.sin(u[0])])

    return runge_kutta(xp, field, state, np.pi, 8)


@published(
    "Kaneko 1984",
    start=(0.2, 0.5, 0.6),
    params={"a": 0.6, "epsilon": 0.01},
    vary={"a": (0.2, 1.35)},
    box=(-1, 1),
)
def coupled_lattice(xp: Namespace, x: State, a: float, epsilon: float) -> State:
    y = 1 - a * x**2
    return (1 - epsilon) * y + epsilon / 2 * (xp.roll(y, 1) + xp.roll(y, -1))


@published(
    "Deane 1992",
    start=0.8,
    params={"ratio": 0.7, "rise": 0.4},
    vary={"ratio": (0.2, 2.5)},
    box=(0, 1.2),
    region=POSITIVE,
    second={"rise": (0.1, 1.5)},
)
def boost_converter(xp: Namespace, current: State, ratio: float, rise: float) -> State:
    closed_for = xp.clip((1 - current) / rise, 0, 1)
    return xp.maximum(current + rise * closed_for - ratio * rise * (1 - closed_for), 0)


@published(
    "Derrida, De Seze and Itzykson 1983",
    start=2.0,
    params={"q": 2.5},
    vary={"q": (0.2, 5)},
    box=(0, 10),
    region=POSITIVE,
)
def potts_renormalisation(xp: Namespace, y: State, q: float) -> State:
    return ((y**2 + q - 1) / (2 * y + q - 2)) ** 2


@published(
    "Bao, Hua, Li, Chen and Bao 2021",
    start=(0.3, 0.2),
    params={"k": 1.2},
    vary={"k": (0.5, 2.4)},
    box=(-3, 3),
)
def memristor(xp: Namespace, state: State, k: float) -> State:
    current, charge = state
    return k * (xp.abs(charge) - 1) * current, charge + current
