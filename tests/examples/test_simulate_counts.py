from pathlib import Path

SHIPPED = Path(__file__).parents[2] / "examples" / "simulated_counts.csv"


def test_the_script_makes_the_shipped_series(run_example, tmp_path):
    run_example("simulate_counts")
    assert (tmp_path / "simulated_counts.csv").read_text() == SHIPPED.read_text()
