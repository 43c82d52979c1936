import pytest


def test_the_flip_ends_up_where_it_was_wanted(run_example):
    k, total = map(float, run_example("steer_bifurcation").split()[-2:])
    assert (k, total) == pytest.approx((0.4, 1.25), abs=1e-3)
