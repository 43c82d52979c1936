import pytest


@pytest.mark.slow
def test_both_maps_have_their_published_regions(run_example, tmp_path):
    printed = run_example("critical_curves")
    assert (tmp_path / "critical-curves.png").exists()
    assert "Regions: Z₀, Z₂\n" in printed and "Regions: Z₀, Z₂, Z₄\n" in printed
