"""Infections. Those first published in continuous time are stepped a day or a week at a time."""

import numpy as np

from zoo.control import cond, for_loop, newton
from zoo.entry import POSITIVE, SHARES, Namespace, State, published

CONTACTS = np.array([[0, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]], float)


@published(
    "Allen 1994",
    start=0.1,
    params={"beta": 1.5, "gamma": 0.8},
    vary={"beta": (0.2, 3.5)},
    box=(0, 1),
    region=SHARES,
    edge=0.0,
    second={"gamma": (0.1, 1)},
)
def sis(xp: Namespace, ill: State, beta: float, gamma: float) -> State:
    return xp.clip(ill + beta * ill * (1 - ill) - gamma * ill, 0, 1)


@published(
    "Allen 1994",
    start=(400.0, 50.0),
    params={"beta": 1.2, "gamma": 0.4, "births": 0.1},
    vary={"beta": (0.1, 6)},
    box=(0, (1100, 500)),
    region=POSITIVE,
    edge=(1000.0, 0.0),
)
def sir_with_births(xp: Namespace, state: State, beta: float, gamma: float, births: float) -> State:
    well, ill = state
    cases = xp.minimum(beta * well * ill / 1000, well)
    return well - cases + births * (1000 - well), ill + cases - (gamma + births) * ill


@published(
    "Kermack and McKendrick 1927",
    start=(0.99, 0.01),
    params={"beta": 0.5, "gamma": 0.25},
    vary={"beta": (0.1, 1)},
    box=(0, 1),
    region=SHARES,
    edge=(1.0, 0.0),
)
def closed_epidemic(xp: Namespace, state: State, beta: float, gamma: float) -> State:
    well, ill = state
    left = well * xp.exp(-beta * ill)
    return left, (1 - gamma) * ill + well - left


@published(
    "Castillo-Chavez and Yakubu 2001",
    start=(2.0, 0.5),
    params={"r": 2.0, "alpha": 3.0},
    vary={"r": (0.5, 6)},
    box=(0, 12),
    region=POSITIVE,
)
def sis_with_recruits(xp: Namespace, state: State, r: float, alpha: float) -> State:
    well, ill = state
    total = well + ill
    escape = xp.exp(-alpha * ill / total)
    recruits = total * xp.exp(r - total)
    return recruits + 0.5 * (escape * well + 0.2 * ill), 0.5 * ((1 - escape) * well + 0.8 * ill)


@published(
    "Finkenstädt and Grenfell 2000",
    start=(3.5e4, 900.0),
    params={"beta": 30.0, "alpha": 0.97, "births": 800.0},
    vary={"alpha": (0.8, 1.03)},
    box=(0, (2e5, 1e4)),
    region=POSITIVE,
)
def tsir(xp: Namespace, state: State, beta: float, alpha: float, births: float) -> State:
    well, ill = state
    cases = xp.minimum(beta * well * ill**alpha / 1e6, well)
    return well + births - cases, cases


@published(
    "Bjørnstad, Finkenstädt and Grenfell 2002",
    start=(4e4, 800.0),
    params={"swing": 0.05, "births": 800.0},
    vary={"swing": (0.01, 0.3)},
    box=((2e4, 10), (7e4, 5e3)),
    region=POSITIVE,
    forcing=26,
)
def seasonal_measles(xp: Namespace, state: State, swing: float, births: float, t: int) -> State:
    well, ill = state
    beta = 30 * (1 + swing * xp.cos(2 * np.pi * t / 26))
    cases = beta * well * ill**0.97 / 1e6
    return well + births - cases, cases


@published(
    "Abbey 1952",
    start=(300.0, 20.0),
    params={"p": 0.003, "turnover": 0.05},
    vary={"p": (0.0002, 0.02)},
    box=(0, (1100, 300)),
    region=POSITIVE,
    edge=(1000.0, 0.0),
)
def reed_frost(xp: Namespace, state: State, p: float, turnover: float) -> State:
    well, ill = state
    cases = well * (1 - (1 - p) ** ill)
    return (1 - turnover) * (well - cases) + 1000 * turnover, cases


@published(
    "May 1985",
    start=1.3,
    params={"growth": 1.8},
    vary={"growth": (0.5, 5)},
    box=(0, 6),
    region=POSITIVE,
    edge=0.0,
)
def lethal_pathogen(xp: Namespace, n: State, growth: float) -> State:
    def final_size() -> State:
        return newton(
            xp, lambda z: 1 - z - xp.exp(-n * z), lambda z: n * xp.exp(-n * z) - 1, 1 + 0 * n
        )

    return growth * n * (1 - cond(xp, n > 1, final_size, lambda: 0 * n))


@published(
    "Dwyer, Dushoff, Elkinton and Levin 2000",
    start=(3.0, 2.0),
    params={"growth": 5.5, "phi": 2.0, "k": 0.6},
    vary={"k": (0.3, 1.5)},
    box=((0.1, 0.1), (40, 60)),
    region=POSITIVE,
)
def gypsy_moth(xp: Namespace, state: State, growth: float, phi: float, k: float) -> State:
    moths, virus = state
    killed = for_loop(xp, 30, lambda _, z: 1 - (1 + (moths * z + virus) / k) ** -k, 0.5 + 0 * moths)
    return growth * moths * (1 - killed), phi * moths * killed


@published(
    "Wang, Chakrabarti, Wang and Faloutsos 2003",
    start=(0.3, 0.2, 0.2, 0.1),
    params={"beta": 0.4, "delta": 0.5},
    vary={"beta": (0.02, 0.95)},
    box=(0, 1),
    region=SHARES,
    edge=(0.0, 0.0, 0.0, 0.0),
)
def network_sis(xp: Namespace, p: State, beta: float, delta: float) -> State:
    spared = xp.prod(1 - beta * CONTACTS * p, axis=1)
    return 1 - spared * (1 - p + delta * p)


@published(
    "Lekone and Finkenstädt 2006",
    start=(0.5, 1e-4, 1e-4),
    params={"beta": 0.3, "births": 5e-5},
    vary={"beta": (0.02, 1)},
    box=(0, (1.1, 0.01, 0.01)),
    region=POSITIVE,
    edge=(1.0, 0.0, 0.0),
)
def daily_seir(xp: Namespace, state: State, beta: float, births: float) -> State:
    well, exposed, ill = state
    cases = well * (1 - xp.exp(-beta * ill))
    onsets, removals = exposed * (1 - xp.exp(-1 / 5)), ill * (1 - xp.exp(-1 / 7))
    stay = 1 - births
    return (
        stay * (well - cases) + births,
        stay * (exposed + cases - onsets),
        stay * (ill + onsets - removals),
    )


@published(
    "Macdonald 1957",
    start=(0.1, 0.05),
    params={"density": 2.0, "bites": 0.25},
    vary={"density": (0.05, 20)},
    box=(0, 1),
    region=SHARES,
    edge=(0.0, 0.0),
)
def malaria(xp: Namespace, state: State, density: float, bites: float) -> State:
    people, mosquitoes = state
    change = xp.array(
        [
            0.3 * density * bites * mosquitoes * (1 - people) - 0.05 * people,
            0.5 * bites * people * (1 - mosquitoes) - 0.12 * mosquitoes,
        ]
    )
    return xp.minimum(xp.maximum(state + change, 0), 1)


@published(
    "Wang 2006",
    start=(0.4, 0.2),
    params={"beta": 0.9, "beds": 0.03},
    vary={"beta": (0.1, 1.2)},
    box=(0, (1.1, 0.7)),
    region=POSITIVE,
    edge=(1.0, 0.0),
    second={"beds": (0.005, 0.1)},
)
def limited_treatment(xp: Namespace, state: State, beta: float, beds: float) -> State:
    well, ill = state
    cases = beta * well * ill
    return well + 0.1 * (1 - well) - cases, ill + cases - 0.15 * ill - 0.5 * xp.minimum(ill, beds)


@published(
    "Liu, Levin and Iwasa 1986",
    start=(0.15, 0.4),
    params={"beta": 2.0, "p": 1.5, "waning": 0.08},
    vary={"beta": (0.5, 4)},
    box=(0, 1),
    region=SHARES,
    edge=(0.0, 0.0),
    second={"waning": (0.01, 0.3)},
)
def nonlinear_incidence(xp: Namespace, state: State, beta: float, p: float, waning: float) -> State:
    ill, immune = state
    cases = beta * ill**p * (1 - ill - immune)
    return ill + cases - 0.2 * ill, immune + 0.2 * ill - waning * immune
