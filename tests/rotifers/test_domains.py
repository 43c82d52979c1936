import numpy as np
import pytest

from jaxmaps.rotifers import domain


def log_image(x, a, gamma):
    inverse = np.exp(np.minimum(-x, 300))
    return x - a + inverse - gamma * inverse**2


def has_3_cycle(a, gamma):
    """By brute force: G³(N) - N changes sign more often than G(N) - N."""
    x = np.linspace(-8, 6, 40_001)
    once = log_image(x, a, gamma)
    thrice = log_image(log_image(once, a, gamma), a, gamma)
    return np.count_nonzero(np.diff(thrice > x)) > np.count_nonzero(np.diff(once > x))


def by_definition(a, gamma):
    if gamma > 1 / (4 * a):
        return "I"
    root = np.sqrt(1 - 4 * a * gamma)
    upper = (1 + root) / (2 * a)
    if abs(1 - 1 / upper + 2 * gamma / upper**2) < 1:
        return "II" if gamma > 0 else "V"
    if gamma <= 0:
        return "VII" if has_3_cycle(a, gamma) else "VI"
    hump = np.log((1 - np.sqrt(1 - 8 * gamma)) / 2)
    if log_image(log_image(hump, a, gamma), a, gamma) < np.log((1 - root) / (2 * a)):
        return "IVa"
    return "IV" if has_3_cycle(a, gamma) else "III"


def test_agrees_with_brute_force_across_the_plane():
    random = np.random.default_rng(1)
    band = random.uniform([0.2, 0.001], [9, 0.07], (500, 2))
    crowded = random.uniform([3.6, 0.02], [4.8, 0.047], (300, 2))
    negative = np.c_[random.uniform(0.5, 4, 200), -(10 ** random.uniform(-4, 3, 200))]
    points = np.concatenate([band, crowded, negative])
    found = domain(*points.T)
    assert found.tolist() == [by_definition(*point) for point in points]
    assert len(set(found)) == 8


def test_the_wedge_has_no_3_cycle():
    assert not has_3_cycle(3.9, 0.03)
    assert domain(3.9, [0.02, 0.03, 0.043]).tolist() == ["IV", "III", "IV"]


def test_is_right_on_both_sides_of_each_boundary(known):
    def sides(a, gamma):
        return domain(a, gamma + abs(gamma) * np.array([-1e-11, 1e-11])).tolist()

    for a, (gamma,) in known.curves["period3_fold_lower"].items():
        assert sides(a, gamma) == (["IV", "III"] if gamma > 0 else ["VII", "VI"])
    for a, (gamma,) in known.curves["period3_fold_upper"].items():
        assert sides(a, gamma) == ["IV", "III"]
    for a, (lower, upper) in known.curves["crisis"].items():
        assert sides(a, lower) + sides(a, upper) == ["IV", "IVa", "IVa", "IV"]
    assert sides(3, 1 / 16) + sides(1.5, -0.5) == ["III", "II", "VI", "V"]
    assert sides(2, 1 / 8) == ["II", "I"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("a", "gamma", "expected"),
    [
        (2, 1 / 8, "II"),
        (3, 1 / 16, "II"),
        (1, 0, "V"),
        (2.5, 0, "VI"),
        (4, 0, "VII"),
        (4, 5e-324, "IV"),
        (1e-300, 1e100, "II"),
        (1.5, -1e100, "VI"),
        (1.6, -1e100, "VII"),
        (1e100, -1, "VII"),
        (1000, 1e-4, "IV"),
        (1000, 2e-4, "IVa"),
        (1000, 3e-4, "I"),
    ],
)
def test_edges_and_far_corners(a, gamma, expected):
    assert domain(a, gamma) == expected


def test_shapes(compilations):
    with compilations() as seen:
        grid = domain(np.linspace(1, 7, 200)[:, None], np.linspace(-0.1, 0.1, 50))
    assert not seen
    assert grid.shape == (200, 50)
    assert grid[-1, -1] == domain(7, 0.1) == "I"
    assert type(domain(np.float32(1), 0)) is str
    assert domain([], 0.1).shape == (0,)


@pytest.mark.parametrize(
    ("a", "gamma", "error", "message"),
    [
        (0, 0.1, ValueError, "a must be positive"),
        ([1, -2], 0.1, ValueError, "not -2"),
        (np.nan, 0.1, ValueError, "a must be finite"),
        (1, [0, np.inf], ValueError, "gamma must be finite"),
        (1e101, 0, ValueError, "at most"),
        ([1, 2], [1, 2, 3], ValueError, "meshgrid"),
        ("1", 0, TypeError, "real number"),
        (1, None, TypeError, "real number"),
    ],
)
def test_bad_points_are_refused(a, gamma, error, message):
    with pytest.raises(error, match=message):
        domain(a, gamma)
