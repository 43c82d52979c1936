import pytest


@pytest.mark.slow
def test_rest_ends_at_its_closed_form_and_every_start_bursts(run_example):
    printed = run_example("neuron")
    # There the determinant is 1.
    assert f"neimark_sacker at alpha = {0.999 * (1 + 1.2**2) ** 2 / 2.4:.10f}" in printed
    assert "0  100.0%" in printed and "chaotic" in printed
