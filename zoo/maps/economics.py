"""Markets, firms and growth."""

import numpy as np

from zoo.control import cond, newton
from zoo.entry import POSITIVE, Namespace, State, published

RIVALS = 1 - np.eye(3)


@published(
    "Puu 1991",
    start=(0.05, 0.12),
    params={"a": 4.0, "speed": 0.9},
    vary={"a": (1, 7)},
    box=(0, 0.3),
    region=POSITIVE,
)
def isoelastic_duopoly(xp: Namespace, state: State, a: float, speed: float) -> State:
    x, y = state
    replies = xp.array([xp.sqrt(y / a) - y, xp.sqrt(x) - x])
    return (1 - speed) * state + speed * xp.maximum(replies, 0)


@published(
    "Kopel 1996",
    start=(0.5, 0.7),
    params={"mu": 2.5, "speed": 0.6},
    vary={"mu": (0.5, 4)},
    box=(0, 1),
    region=POSITIVE,
    edge=(0.0, 0.0),
    second={"speed": (0.1, 0.95)},
)
def kopel(xp: Namespace, q: State, mu: float, speed: float) -> State:
    return (1 - speed) * q + speed * mu * q[::-1] * (1 - q[::-1])


@published(
    "Bischi and Naimzada 2000",
    start=(3.0, 2.0),
    params={"v1": 0.2, "v2": 0.35},
    vary={"v1": (0.05, 0.42)},
    box=(0, 9),
    region=POSITIVE,
    edge=(0.0, 5.0),
)
def gradient_duopoly(xp: Namespace, q: State, v1: float, v2: float) -> State:
    marginal_profit = np.array([7.0, 5.0]) - np.array([[1, 0.5], [0.5, 1]]) @ q
    return xp.maximum(q + xp.array([v1, v2]) * q * marginal_profit, 0)


@published(
    "Theocharis 1960",
    start=(2.0, 2.5, 1.0),
    params={"cost": 2.5, "speed": 0.7},
    vary={"cost": (0.5, 7)},
    box=(0, 6),
    region=POSITIVE,
    second={"speed": (0.2, 1.4)},
)
def cournot_triopoly(xp: Namespace, q: State, cost: float, speed: float) -> State:
    replies = (10 - xp.array([1, 2, cost]) - RIVALS @ q) / 2
    return q + speed * (xp.maximum(replies, 0) - q)


@published(
    "Hommes 1994",
    start=0.1,
    params={"a": 0.6, "weight": 0.3, "steepness": 4.8},
    vary={"a": (-1.25, 1.25)},
    box=(-4, 4),
    second={"weight": (0.05, 0.5)},
)
def cobweb(xp: Namespace, x: State, a: float, weight: float, steepness: float) -> State:
    return (1 - weight) * x + weight * (a - xp.arctan(steepness * x)) / 0.25


@published(
    "Brock and Hommes 1998",
    start=(0.3, 0.3, 0.3),
    params={"beta": 2.8, "trend": 1.2},
    vary={"beta": (1, 4)},
    box=(-3, 3),
)
def asset_prices(xp: Namespace, x: State, beta: float, trend: float) -> State:
    interest, cost = 1.1, 1.0
    forecasts = xp.array([0, trend])
    profits = (x[0] - interest * x[1]) * (forecasts * x[2] - interest * x[1]) - np.array([cost, 0])
    weights = xp.exp(beta * (profits - profits.max()))
    return (weights / weights.sum()) @ forecasts * x[0] / interest, x[0], x[1]


@published(
    "Day 1982",
    start=0.4,
    params={"saving": 1.2, "beta": 0.6, "gamma": 0.4},
    vary={"saving": (0.3, 1.9)},
    box=(0, 1),
    region=POSITIVE,
)
def polluted_growth(xp: Namespace, k: State, saving: float, beta: float, gamma: float) -> State:
    return saving * k**beta * xp.maximum(1 - k, 0) ** gamma


@published(
    "Matsuyama 1999",
    start=0.7,
    params={"G": 0.8, "sigma": 5.0},
    vary={"G": (0.5, 1.8)},
    box=(0, 4),
    region=POSITIVE,
)
def innovation_cycles(xp: Namespace, k: State, G: float, sigma: float) -> State:
    theta = (1 - 1 / sigma) ** (1 - sigma)
    return cond(xp, k <= 1, lambda: G * k ** (1 - 1 / sigma), lambda: G * k / (1 + theta * (k - 1)))


@published(
    "Hicks 1950",
    start=(42.0, 41.0),
    params={"accelerator": 0.7, "consumed": 0.75},
    vary={"accelerator": (0.1, 2.4)},
    box=(0, 70),
    second={"consumed": (0.5, 0.95)},
)
def trade_cycle(xp: Namespace, state: State, accelerator: float, consumed: float) -> State:
    now, before = state
    induced = xp.maximum(accelerator * (now - before), -4)
    return xp.minimum(consumed * now + induced + 10, 55), now


@published(
    "Böhm and Kaas 2000",
    start=1.0,
    params={"workers": 0.4, "owners": 0.9, "rho": -12.0},
    vary={"workers": (0.02, 0.9)},
    box=(0, 3),
    region=POSITIVE,
)
def differential_savings(
    xp: Namespace, k: State, workers: float, owners: float, rho: float
) -> State:
    output = (1 + k**rho) ** (1 / rho)
    profit = output * k**rho / (1 + k**rho)
    return 0.45 * k + workers * (output - profit) + owners * profit


@published(
    "Huang and Day 1993",
    start=0.3,
    params={"chartists": 0.5, "investors": 1.6},
    vary={"investors": (0.7, 3.2)},
    box=(-4, 4),
    second={"chartists": (0.1, 1.5)},
)
def bull_and_bear(xp: Namespace, p: State, chartists: float, investors: float) -> State:
    return p + chartists * p - investors * xp.sign(p) * xp.maximum(xp.abs(p) - 1, 0)


@published(
    "Bischi, Dieci, Rodano and Saltari 2001",
    start=(101.0, 201.0),
    params={"alpha": 1.0, "sigma": 0.4},
    vary={"sigma": (0.05, 0.6)},
    box=((90, 170), (110, 230)),
)
def kaldor(xp: Namespace, state: State, alpha: float, sigma: float) -> State:
    income, capital = state
    mean, wear, gamma = 100, 0.2, 0.6
    invested = sigma * mean + gamma * (sigma * mean / wear - capital) + xp.arctan(income - mean)
    return income + alpha * (invested - sigma * income), (1 - wear) * capital + invested


@published(
    "Diamond 1965",
    start=0.3,
    params={"A": 4.0, "elasticity": 0.5},
    vary={"A": (1, 10)},
    box=(0.01, 8),
    region=POSITIVE,
)
def overlapping_generations(xp: Namespace, k: State, A: float, elasticity: float) -> State:
    alpha, patience = 0.35, 0.6
    wage = (1 - alpha) * A * k**alpha
    power = (alpha - 1) * (1 - elasticity)
    weight = patience**-elasticity * (alpha * A) ** (1 - elasticity)
    # Saving depends on next period's interest, so next period's capital is solved for from today's.
    log_capital = newton(
        xp,
        lambda y: y + xp.log1p(weight * xp.exp(power * y)) - xp.log(wage),
        lambda y: 1 + power / (1 + xp.exp(-power * y) / weight),
        xp.log(k),
    )
    return xp.exp(log_capital)
