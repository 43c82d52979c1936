"""A model's names, ranges and text."""

import dataclasses
import functools
import math

import jax
import pytest

import jaxmaps as jm
from continuation.maps.model import as_model


def hunting(s, r=2.5, d=3.0):
    return r * s[0] * (1 - s[0]) - s[0] * s[1], d * s[0] * s[1]


RANGES = {"r": (1.2, 4.0), "d": (1.2, 4.0)}
HUNTING = jm.Model(hunting, names=["prey", "hunter"], ranges=RANGES, start=(0.3, 0.2))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"names": ("a", "a")}, "'a' twice"),
        ({"names": ("a", 2)}, "a name for each component"),
        ({"names": {"a", "b"}}, "in order"),
        ({"names": ()}, "a name for each component"),
        ({"names": ("1", "0")}, "a component's number"),
        ({"ranges": [(1, 2)]}, "takes a dict"),
        ({"ranges": {"R": (1, 2)}}, "no parameter of hunting. Did you mean 'r'"),
        ({"ranges": {"r": (2, 1)}}, "the lower first"),
        ({"ranges": {"r": (0, math.inf)}}, "finite"),
        ({"ranges": {"r": 2}}, r"must be \(low, high\)"),
        ({"text": b"x' = x"}, "as a string"),
    ],
)
def test_mistaken_fields_are_explained(fields, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Model(hunting, **fields)


def test_text_stays_only_while_it_describes_the_model():
    written = dataclasses.replace(HUNTING, text="the equations")
    assert written.names == ("prey", "hunter")
    assert dataclasses.replace(written).text == as_model(jax.jit(written)).text == "the equations"
    assert dataclasses.replace(written, extinct_below=0.1).text is None
    assert dataclasses.replace(written, extinct_below=0.1, text="others").text == "others"
    assert jm.with_noise(written).text is None
    assert as_model(functools.partial(written, d=2.0)).text is None


def test_a_parameter_that_is_bound_or_scheduled_loses_its_range():
    assert jm.with_noise(HUNTING).ranges == RANGES
    assert list(as_model(functools.partial(HUNTING, d=2.0)).ranges) == ["r"]
    assert list(jm.with_schedule(HUNTING, r=[2.0, 2.5]).ranges) == ["d"]
