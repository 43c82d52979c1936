import pytest


@pytest.mark.slow
def test_the_flip_is_at_its_closed_form_and_the_bands_merge(run_example):
    printed = run_example("duopoly")
    # There (2 - 6 v1)(2 - 2 v2) = 3 v1 v2.
    assert f"flip at v1 = {1.8 / 7.05:.10f}" in printed
    before, after = printed.split("v1 = 0.4\n")
    assert "chaotic in 2 pieces" in before and "chaotic through" in after
