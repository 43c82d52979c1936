import numpy as np
import pandas as pd
import pytest

import jaxmaps as jm

YEARS = np.arange(2000, 2010)
INDICES = jm.Series(
    YEARS, np.column_stack([np.linspace(9, 6, 10), np.linspace(80, 50, 10)]), columns=("a", "b")
)
SWAPPED = pd.DataFrame({"b": 20.0, "a": 0.5}, pd.Index(YEARS, name="year"))


def loglik(errors):
    years = np.arange(1995, 2010)
    function = jm.log_likelihood(
        jm.models.schaefer,
        INDICES,
        noise="observation",
        observe=["q1*B", "q2*B"],
        x0="K",
        covariates={"catch": jm.Series(years, np.full(len(years), 60.0))},
        standard_errors=errors,
    )
    return float(function({"r": 0.4, "K": 1000.0, "q1": 0.01, "q2": 0.1}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "errors",
    [SWAPPED, {"": SWAPPED}, jm.Series(YEARS, SWAPPED.to_numpy(), columns=("b", "a"))],
    ids=["frame", "by label", "series"],
)
def test_errors_keep_to_their_columns_when_catches_begin_before_the_index(errors):
    in_order = SWAPPED[["a", "b"]].to_numpy()
    assert loglik(errors) == pytest.approx(loglik(in_order))
