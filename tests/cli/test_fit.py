import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

import jaxmaps as jm
from jaxmaps.cli import main
from jaxmaps.reading import simulated

SIMULATED = Path(__file__).parents[2] / "examples" / "simulated_counts.csv"


@pytest.fixture
def run(run_fit):
    return lambda file, options="": run_fit(file, f"{options} --no-portrait")


def test_the_simulated_series_needs_no_options(run, tmp_path):
    code, report, errors = run("--example")
    assert (code, errors) == (0, "")
    assert report.startswith("SIMULATED data") and "a = 2.4, b = 240, c = 2880" in report
    for words in ("3 missing", "84 transitions used, 5 dropped", "consistent with", "domain III"):
        assert words in report
    saved = json.loads((tmp_path / "out/fit.json").read_text())
    for name, truth in {"a": 2.4, "b": 240, "c": 2880}.items():
        assert saved["intervals"][name][0] < truth < saved["intervals"][name][1]
    assert saved["verdict"]["gamma"]["value"] == pytest.approx(0.05, abs=0.003)
    assert jm.load_fit(tmp_path / "out/fit.json").params == saved["params"]
    assert imread(tmp_path / "out/fit.png").std() > 0.05


def test_the_clone_and_the_package_share_one_simulated_file():
    assert SIMULATED.samefile(simulated.COUNTS)


@pytest.mark.parametrize(
    ("options", "words"), [("", "is required"), ("counts.csv --example", "not allowed with")]
)
def test_it_takes_either_a_file_or_the_example(capsys, options, words):
    assert main(["fit", *options.split()]) == 2
    assert words in capsys.readouterr().err


def saved_fit(tmp_path):
    return json.loads((tmp_path / "out/fit.json").read_text())


def test_groups_are_fitted_jointly_and_each_is_forecast(run, tmp_path):
    counts = np.random.default_rng(0).lognormal([[3], [4]], 0.2, (2, 12))
    rows = [
        f"{jar},{day},{N}\n"
        for jar, own in zip("AB", counts, strict=True)
        for day, N in enumerate(own)
    ]
    (tmp_path / "jars.csv").write_text("jar,day,N\n" + "".join(rows))
    options = "--by jar --model gompertz --separate a --fix c=0 --horizon 5 --bootstrap"
    code, report, _ = run(tmp_path / "jars.csv", options)
    assert code == 0 and "Series A" in report and "Series B" in report
    saved = saved_fit(tmp_path)
    assert saved["params"]["a"] == pytest.approx(np.log(counts[:, 1:]).mean(axis=1))
    assert saved["by_label"]["B"]["forecast"]["start"] == pytest.approx(counts[1, -1])
    assert saved["bootstrap_intervals"]["a[A]"] == pytest.approx(
        saved["intervals"]["a[A]"], abs=0.03
    )


def test_pairs_are_forecast_only_from_a_start(run, tmp_path):
    stock = np.arange(10.0, 130, 10)
    recruits = stock * np.exp(1 - stock / 80 + np.random.default_rng(0).normal(0, 0.2, 12))
    np.savetxt(
        tmp_path / "pairs.csv", np.c_[stock, recruits], "%.17g", ",", header="S,R", comments=""
    )
    options = "--stock S --recruits R --model ricker --compare beverton_holt --horizon 5"
    code, report, _ = run(tmp_path / "pairs.csv", options)
    assert code == 0 and "No forecast" in report and "--start" in report and "?" not in report
    saved, (slope, r) = saved_fit(tmp_path), np.polyfit(stock, np.log(recruits / stock), 1)
    assert saved["params"] == pytest.approx({"r": r, "K": -r / slope})
    assert set(saved["comparison"]) == {"ricker", "beverton_holt"}
    assert "as a fall from 40" in run(tmp_path / "pairs.csv", f"{options} --start 40")[1]


@pytest.mark.slow
def test_lags_a_covariate_and_effort_come_from_the_file(run, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import jax.numpy as jnp\n"
        "def step(N, a, d, c, cold):\n    return jnp.exp(a + c * cold) * N[1]**d\n"
    )
    rng = np.random.default_rng(0)
    frost, hours = rng.normal(size=25), rng.integers(1, 4, 25)
    counts = rng.poisson(hours * np.exp(3 + 0.3 * np.roll(frost, 1)))
    table = np.c_[np.arange(1990, 2015), counts, frost, hours]
    np.savetxt(
        tmp_path / "birds.csv", table, "%.17g", ",", header="year,N,frost,hours", comments=""
    )
    options = (
        f"--value N --time year --model {tmp_path / 'mine.py'}:step --guess a=1 d=0 c=0 --lags 1 "
        "--horizon 4 "
        "--counts poisson --effort hours --covariate cold=frost"
    )
    code, report, _ = run(tmp_path / "birds.csv", options)
    assert code == 0 and "Future values of cold" in report
    fit = jm.load_fit(tmp_path / "out/fit.json")
    design = np.c_[np.ones(23), np.log(counts / hours)[:-2], frost[1:-1]]
    mean = hours[2:] * np.exp(design @ list(fit.params.values()))
    assert design.T @ (counts[2:] - mean) == pytest.approx([0, 0, 0], abs=1e-6)
    elsewhere = options.replace("cold=frost", f"cold={tmp_path / 'birds.csv'}:frost")
    assert run(tmp_path / "birds.csv", elsewhere)[1] == report
    assert "--lags 1" in run(tmp_path / "birds.csv", options.replace("--lags 1", ""))[2]
    assert "Future values" not in run(tmp_path / "birds.csv", f"{options} --future cold=-1")[1]


@pytest.mark.slow
def test_both_noises_get_the_bootstrap_interval_unasked(run, tmp_path):
    code, report, _ = run(SIMULATED, "--noise both --replicates 50 --horizon 10")
    assert code == 0 and "Quote the bootstrap intervals" in report
    low, high = saved_fit(tmp_path)["bootstrap_intervals"]["b"]
    assert low < 240 < high


def test_every_group_option_counts(run, tmp_path):
    (tmp_path / "jars.csv").write_text("dose,jar,day,N\n0,A,0,5\n0,A,1,6\n2,B,0,7\n2,B,1,8\n")
    assert (
        "No row has the label 'B'" in run(tmp_path / "jars.csv", "--group dose=0 --group jar=B")[2]
    )
    assert "Name the column" in run(tmp_path / "jars.csv", "--group 0 --group B")[2]


def test_a_users_own_model_gets_a_fit_a_forecast_and_a_verdict(run, tmp_path):
    (tmp_path / "mine.py").write_text("def step(N, r, power):\n    return r * N**power\n")
    counts = np.random.default_rng(0).lognormal(3, 0.3, 20)
    (tmp_path / "odd.csv").write_text("$\\frac{$ cost\n" + "\n".join(map(str, counts)))
    model = f"--model {tmp_path / 'mine.py'}:step"
    assert "--guess r=1 power=1" in run(tmp_path / "odd.csv", model)[2]
    code, report, _ = run(tmp_path / "odd.csv", f"{model} --guess r=2 --fix power=0 --bound r=0:")
    assert code == 0 and "a stable equilibrium" in report and "Chance of extinction" in report
    assert f"r {np.exp(np.log(counts[1:]).mean()):.6g}" in report


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("day,algae,rotifers\n0,1,5\n1,2,6\n", "", "--value 'algae'"),
        ("date,N\n01/02/24,5\n02/01/24,6\n", "", "--date-order 'dmy'"),
        ("day,N\n0,5\n1,-9\n", "", "--missing '-9'"),
        ("day,N\n0,5\n1,6\n2,7\n", "", "needs at least 4"),
        ("day,N\n0,5\n1,6\n", "--zeros skip", "--zeros 'missing'"),
        ("day,N\n0,5\n1,6\n", "--horizon 0", "--horizon must be"),
        ("day,N\n0,5\n1,6\n", "--model rikker", "Did you mean 'ricker'"),
        ("day,N\n0,5\n1,6\n", "--stock N", "both --stock and --recruits"),
        ("S,R\n1,5\n2,6\n", "--stock S --recruits R --step 2", "--step does not apply"),
        ("day,N\n0,5\n1,6\n", "--lags 1", "a map of your own"),
        ("day,N\n0,5\n1,6\n", "--future rain=3", "--future names 'rain'"),
        ("day,N\n0,5\n1,6.5\n", "--counts poisson", "6.5 at day 1"),
        ("day,N\n0,5\n1,6\n", "--start 1,2", "a value for each component"),
        ("day,N\n0,5\n1,6\n", "--method grid", "only with --noise both"),
        (None, "", "No such file"),
    ],
)
def test_bad_input_names_the_option_before_any_work(run, tmp_path, content, options, words):
    if content is not None:
        (tmp_path / "counts.csv").write_text(content)
    code, report, errors = run(tmp_path / "counts.csv", options)
    assert (code, report) == (2, "")
    assert words in errors and "Traceback" not in errors
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("blasius2020_C2", "--value rotifers", "Gompertz model fits better"),
        ("beninca2008_mesocosm", "--value rotifers --time date --repeats mean", "95 zeros"),
    ],
)
def test_published_rotifers_that_the_model_describes_poorly(run, data, name, options, words):
    code, report, _ = run(data / f"{name}.csv", f"{options} --replicates 100")
    assert code == 0 and "do NOT support" in report and words in report


def write_pairs(path, r, rivers=("A",)):
    """Simulated pairs, and the stock and recruits of the last river."""
    rng, rows = np.random.default_rng(0), ["river,year,S,R"]
    for river in rivers:
        stock = rng.uniform(10, 130, 20)
        recruits = stock * np.exp(r - stock / 80 + rng.normal(0, 0.2, 20))
        rows += [f"{river},{1990 + i},{stock[i]},{recruits[i]}" for i in range(20)]
    path.write_text("\n".join(rows))
    return stock, recruits


def test_rickers_pairs_get_the_quantities_of_fisheries(run, tmp_path):
    stock, recruits = write_pairs(tmp_path / "pairs.csv", r=1.2)
    report = run(tmp_path / "pairs.csv", "--stock S --recruits R --model ricker")[1]
    assert "year from 1990 to 2009" in report and "stock for greatest yield" in report
    assert "step" not in report and "gap" not in report
    found = saved_fit(tmp_path)["recruitment"][""]
    line = stats.linregress(stock, np.log(recruits / stock))
    S = np.linspace(0, 100, 100_001)
    surplus = S * np.exp(line.intercept + line.slope * S) - S
    assert {name: own["value"] for name, own in found.items()} == pytest.approx(
        {
            "alpha": np.exp(line.intercept),
            "beta": -line.slope,
            "stock_for_most_recruits": -1 / line.slope,
            "stock_for_greatest_yield": S[surplus.argmax()],
            "greatest_yield": surplus.max(),
        },
        rel=1e-4,
    )
    width = found["beta"]["high"] - found["beta"]["low"]
    assert width == pytest.approx(2 * 1.96 * line.stderr, rel=0.15)


def test_pairs_that_never_replace_themselves_have_no_yield(run, tmp_path):
    write_pairs(tmp_path / "pairs.csv", r=-1, rivers="AB")
    options = "--stock S --recruits R --model ricker --by river --separate r --replicates 40"
    report = run(tmp_path / "pairs.csv", options)[1]
    assert report.count("α is not above 1") == 2 and "stock for greatest yield" not in report
    assert "year from 1990 to 2009" in report


def test_the_default_model_on_pairs_points_to_rickers(run, tmp_path):
    write_pairs(tmp_path / "pairs.csv", r=1.2)
    report = run(tmp_path / "pairs.csv", "--stock S --recruits R --replicates 20")[1]
    assert "Fit of consensus" in report and "--model ricker" in report
