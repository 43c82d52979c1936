"""A threshold of extinction is an argument of a sweep's programs, and no parameter of the map."""

import jaxmaps as jm


def logistic(state, r):
    return r * state * (1 - state)


def test_a_new_threshold_counts_in_a_sweep_and_compiles_nothing(compilations):
    def fates(threshold):
        found = jm.sweep(
            logistic,
            lambda params: [0.9 / len(params), 0.9],
            over={"r": [1.5, 2.5]},
            measure=["fate", "lyapunov"],
            steps=300,
            extinct_below=threshold,
        )
        assert "extinct below" not in str(found.attrs)
        return [jm.Fate(fate).name for fate in found.fate.values]

    assert fates([0.01, 0.02]) == ["FIXED", "FIXED"]
    with compilations() as seen:
        assert fates([0.2, 0.3]) == ["EXTINCT", "FIXED"]
    assert not seen


def test_a_new_threshold_counts_in_basins_and_compiles_nothing(compilations):
    def labels(threshold):
        over = {"x0": [0.05, 0.2, 0.5]}
        found = jm.basins(logistic, None, {"r": 2.5}, over=over, steps=300, extinct_below=threshold)
        return (found.labels.values == found.labels.values[-1]).tolist()

    assert labels(0.1) == [False, True, True]
    with compilations() as seen:
        assert labels(0.3) == [False, False, True]
    assert not seen
