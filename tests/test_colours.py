"""Colours that share a key can be told apart, also by someone who lacks red or green cones."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from jaxmaps import Fate, colours

# On linear RGB, from Machado, Oliveira and Fernandes (2009).
VISION = {
    "usual": np.eye(3),
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
NO_CYCLE = (Fate.UNSETTLED, Fate.EXTINCT, Fate.DIVERGED, Fate.OUT_OF_RANGE, Fate.REPELLING)
KEYS = {
    "periods": [
        *colours.PERIOD_COLOURS.values(),
        colours.OTHER_PERIODS,
        *(colours.FATE_COLOURS[fate] for fate in NO_CYCLE),
    ],
    "fates": colours.FATE_COLOURS.values(),
    "boundaries": set(colours.BOUNDARY_COLOURS.values()),
}


def in_cielab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = TO_XYZ @ np.clip(vision @ linear, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("key", KEYS)
def test_no_two_colours_of_a_key_are_close(key, vision):
    for pair in itertools.combinations(KEYS[key], 2):
        first, second = (in_cielab(colour, VISION[vision]) for colour in pair)
        # About four times the least difference that can be seen.
        assert np.linalg.norm(first - second) > 10, pair
