import pytest


@pytest.mark.slow
def test_the_flip_ends_up_where_it_was_wanted(run_example):
    assert float(run_example("steer_bifurcation").split()[-1]) == pytest.approx(0.4, abs=1e-5)
