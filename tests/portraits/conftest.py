import pytest

import jaxmaps as jm

PREY = """
x' = r x (1 - x) - x y
y' = d x y
r = 3.3 in [1.2, 4]; d = 3.25 in [1.2, 4]
x = 0.3; y = 0.3
"""


@pytest.fixture(scope="session")
def prey():
    return jm.portrait(jm.parse_map(PREY), max_period=2, resolution=32)


@pytest.fixture(scope="session")
def logistic():
    model = jm.parse_map("x' = r x (1 - x); r in [0.5, 4.2]; x = 0.3")
    return jm.portrait(model, max_period=3)


@pytest.fixture
def crossings():
    """`crossings(chart, "flip", 1, b=0.3)` lists the other parameter on such curves, sorted."""

    def listed(chart, kind, period, **held):
        (free,) = set(chart.bounds) - set(held)
        curves = [one for one in chart.curves if (one.kind, one.period) == (kind, period)]
        return sorted(point.params[free] for one in curves for point in one.at(**held))

    return listed
