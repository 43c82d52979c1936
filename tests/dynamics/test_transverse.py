import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps import Status


def patches(state, r, share):
    x, y = r * state * (1 - state)
    # The two round differently, so the plain orbit would leave the diagonal.
    return (1 - share) * x + share * y, y + share * (x - y)


def hunted(state, r, d, arrivals=0.0):
    prey, predator = state
    return r * prey * (1 - prey) - prey * predator, jnp.maximum(d * prey * predator, 0) + arrivals


def on_two_cycle(r, d):
    # The product of the 2-cycle's points is (r + 1) / r².
    return np.log(d) + np.log((r + 1) / r**2) / 2


@pytest.mark.parametrize("share", [0.1, 0.4, 0.9])
def test_synchrony_of_two_logistic_maps(share):
    params = {"r": 3.9, "share": share}
    found = jm.transverse_exponents(patches, [0.3, 0.3], params, steps=20_000, transient=100)
    x, logs = 0.3, []
    for _ in range(200_000):
        x = 3.9 * x * (1 - x)
        logs.append(3.9 * (1 - 2 * x) * (1 - 2 * share))
    assert abs(found.exponents[0] - np.log(np.abs(logs)).mean()) < 4 * found.stderr[0] < 0.02
    found = jm.transverse_exponents(patches, [0.3, 0.3], params | {"r": 4}, steps=20_000)
    assert found.exponents == pytest.approx([np.log(2 * abs(1 - 2 * share))], abs=1e-3)
    assert found.subspace.tolist() == [[1, 1]] and not found.cautions


def test_invasion_of_a_cycle_on_a_floor():
    reports, params = [], {"r": 3.2, "d": 2.0}
    options = {"steps": 640, "transient": 500, "progress": reports.append}
    found = jm.transverse_exponents(hunted, [0.5, 0], params, **options)
    assert found.exponents == pytest.approx([on_two_cycle(3.2, 2)], abs=1e-12)
    assert reports[-1].done == reports[-1].total and reports[-1].partial is found


def test_a_ring_has_an_exponent_for_each_mode():
    def ring(x):
        x = 2.5 * x * (1 - x)
        return 0.8 * x + 0.1 * (jnp.roll(x, 1) + jnp.roll(x, -1))

    found = jm.transverse_exponents(ring, np.full(8, 0.3), steps=200, transient=1000)
    modes = 0.5 * (0.8 + 0.2 * np.cos(2 * np.pi * np.arange(1, 8) / 8))
    np.testing.assert_allclose(found.exponents, np.sort(np.log(modes))[::-1], atol=1e-9)


def test_another_subspace_may_be_named_or_spanned():
    def linear(x):
        return 0.2 * x[0] + 0.5 * x[1], 0.5 * x[0] + 0.2 * x[1], 0.4 * x[2]

    def rates(x0, subspace):
        model = jm.Model(linear, names=("a", "b", "c"))
        found = jm.transverse_exponents(model, x0, steps=50, transient=200, subspace=subspace)
        return np.exp(found.exponents)

    assert rates([1, 1, 0], None) == pytest.approx([0.4, 0.3])
    assert rates([1, 1, 0], {"zero": "c"}) == pytest.approx([0.4])
    assert rates([1, 1, 0], {"equal": ["a", 1]}) == pytest.approx([0.3])
    assert rates([1, -1, 2], [[3, -3, 1], [1, -1, 0]]) == pytest.approx([0.7])


def test_noise_enters_through_the_seed():
    def lottery(n, key):
        return n * jnp.exp(0.1 + 0.5 * jax.random.normal(key))

    one, other = (jm.transverse_exponents(lottery, 0.0, steps=10_000, seed=n) for n in (0, 1))
    assert one.exponents != other.exponents and abs(one.exponents[0] - 0.1) < 0.02
    assert one.stderr == pytest.approx([0.005], rel=0.4)


@pytest.mark.parametrize(
    ("x0", "subspace", "advice"),
    [
        ([0.3, 0.2], None, "on no subspace"),
        ([0.3, 0.3], None, r"leaves the subspace x\[1\] = x\[0\]"),
        ([0.3, 0.2], {"zero": [1]}, "not on the subspace"),
        ([0.3, 0], {"zeros": [1]}, "must be a dict"),
        ([0.3, 0], {"zero": [2]}, "from 0 to 1"),
        ([0.3, 0], [[1, 0, 0]], "2 finite components"),
        ([0.3, 0], [[1, 0], [2, 0]], "independent"),
        ([0.3, 0], np.eye(2), "whole state space"),
    ],
)
def test_a_wrong_subspace_is_refused(x0, subspace, advice):
    with pytest.raises(ValueError, match=advice):
        jm.transverse_exponents(hunted, x0, {"r": 3.2, "d": 2.0}, steps=10, subspace=subspace)


def test_failures_have_their_status():
    for x, r, status in [(0.5, 4, Status.REPELLING), (0.3, 5, Status.DIVERGED)]:
        with pytest.raises(jm.ConvergenceError) as raised:
            jm.transverse_exponents(patches, [x, x], {"r": r, "share": 0.125}, steps=100)
        assert raised.value.status == status
    found = jm.transverse_exponents(patches, [0.75, 0.75], {"r": 4, "share": 0.125}, steps=100)
    assert found.exponents == pytest.approx([np.log(1.5)]) and "repels" in found.cautions[0]


def test_a_sweep_flags_the_cells_that_have_no_exponent():
    over = {"arrivals": [0, 1e-30], "r": [3.2, 3.4, 4, 5]}
    options = {"measure": "transverse", "steps": 1000, "transient": 1000}
    plane = jm.sweep(hunted, [0.5, 0], {"d": 2.0}, over=over, **options)
    expected = [*on_two_cycle(np.array([3.2, 3.4]), 2), np.nan, np.nan]
    np.testing.assert_allclose(plane.transverse, [expected, [np.nan] * 4], atol=1e-12)
    failures = [Status.REPELLING, Status.DIVERGED]
    assert plane.status.values.tolist() == [[0, 0, *failures], [Status.NOT_INVARIANT] * 4]


def test_a_sweep_keeps_chaos_in_step_and_records_its_subspace(tmp_path):
    share = np.array([0.1, 0.4])
    options = {"over": {"share": share}, "measure": "transverse", "steps": 5000, "store": tmp_path}
    line = jm.sweep(patches, [0.3, 0.3], {"r": 4}, **options)
    np.testing.assert_allclose(line.transverse, np.log(2 - 4 * share), atol=3e-3)
    assert line.equals(jm.sweep(patches, [0.3, 0.3], {"r": 4}, subspace=[[2, 2]], **options))
    with pytest.raises(ValueError, match="subspace is for"):
        jm.sweep(patches, [0.3, 0.3], {"r": 4}, over={"share": share}, steps=5, subspace=[[1, 1]])
