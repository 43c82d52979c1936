"""Following an axis through the loss of synchrony, against transverse exponents in closed form."""

import json

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.sweeps import tiles

ERROR = jm.Measure("error", lambda s: jnp.abs(s[0] - s[1]))


def pair(s, eps, r=3.9):
    """Synchrony is stable while |1 - 2 eps| exp(λ) < 1, and λ is 0.496 at r = 3.9."""
    u = r * s * (1 - s)
    return u + eps * (u[::-1] - u)


def followed(f, x0, values, measure=ERROR, **options):
    options = {"steps": 1000, "transient": 3001, "follow": "eps", "measure": measure} | options
    return jm.sweep(f, x0, over={"eps": values}, **options)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("factor", [1, -1, 2])
def test_chaotic_synchrony_lasts_just_while_it_is_stable(factor, dtype):
    scale = np.array([1, factor], dtype)
    error = jm.Measure("error", lambda s: jnp.abs(s[0] - s[1] / factor))
    values = [0.4, 0.3, 0.22, 0.1, 0.4, 0.02]
    x0 = scale * [0.2, 0.6]
    line = followed(lambda s, eps: scale * pair(s / scale, eps), x0, values, error, dtype=dtype)
    assert (line.error > 0.01).values.tolist() == [False, False, False, True, False, True]
    assert line.error[[0, 1, 2, 4]].max() < 100 * np.finfo(dtype).eps


def test_a_synchronous_cycle():
    # The 2-cycle's multiplier is 0.16, and across the diagonal (1 - 2 eps)² times that.
    def repelled(s, eps):
        u = 3.2 * s * (1 - s)
        return u + eps * jnp.tanh(30 * (u[::-1] - u)) / 30

    line = followed(repelled, [0.2, 0.21], [0.4, -0.7, -0.8])
    assert line.error[1] < 1e-14
    assert line.error[2] > 1e-3


def test_clusters_in_a_ring():
    def ring(s, eps):
        u = 1 - 1.9 * s**2
        return (1 - eps) * u + eps / 2 * (jnp.roll(u, 1) + jnp.roll(u, -1))

    across = jm.Measure("error", lambda s: jnp.abs(s[:3] - s[3:]).max())
    line = followed(ring, [0.1, 0.5, 0.3] * 2, [0.02, 0.03], across)
    assert line.error[0] < 1e-12
    assert line.error[1] > 0.1


def test_a_species_that_has_underflowed_invades_a_chaotic_resident():
    def rivals(n, eps):
        return n * jnp.exp(3 * (1 - n - jnp.array([0.5 * n[1], eps * n[0]])))

    line = followed(rivals, [0.5, 0.1], [1.5, 1.1, 0.9], "mean")
    assert line["mean"].values[:2, 1].tolist() == [0, 0]
    np.testing.assert_allclose(line["mean"][2], np.linalg.solve([[1, 0.5], [0.9, 1]], [1, 1]), 0.05)


def test_what_is_not_locked_is_run_once(monkeypatch):
    runs, compute = [], tiles.compute_rows
    monkeypatch.setattr(tiles, "compute_rows", lambda *given: runs.append(1) or compute(*given))
    followed(pair, [0.2, 0.6], [0.01, 0.02, 0.03])
    # At a fixed point, a delayed state equals the present one.
    followed(lambda s, eps: (eps * s[0] * (1 - s[1]), s[0]), [0.2, 0.3], [1.5, 1.6, 1.7])
    assert len(runs) == 6


def test_a_store_that_kept_synchrony_is_corrected(tmp_path, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(tiles, "scattered", lambda space, x: x)
        assert followed(pair, [0.2, 0.6], [0.3, 0.1], store=tmp_path).error[1] == 0
    metadata = json.loads((tmp_path / "zarr.json").read_text())
    metadata["attributes"] |= {"jaxmaps_version": "0.2.0"}
    (tmp_path / "zarr.json").write_text(json.dumps(metadata))
    with pytest.warns(match="synchrony.*1 of its 1"):
        assert followed(pair, [0.2, 0.6], [0.3, 0.1], store=tmp_path).error[1] > 0.01
