"""Sample the posterior of a state-space model with BlackJAX, from `jm.log_likelihood`.

    pip install blackjax
    python examples/posterior.py

The counts are simulated: Poisson, round a Ricker population with log-normal process noise. The
filter on a grid integrates the hidden states out, so the sampler has only three dimensions.
"""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats

import jaxmaps as jm

TRUTH = {"r": 1.8, "K": 8.0, "process_sd": 0.3}
# Independent normals on the logarithms, as (mean, standard deviation).
PRIOR = {"r": (0.0, 1.0), "K": (2.0, 1.5), "process_sd": (-1.2, 0.7)}


def simulated_counts(length=30, seed=0):
    rng, N = np.random.default_rng(seed), [4.0]
    for shock in rng.normal(0, TRUTH["process_sd"], length - 1):
        N.append(N[-1] * np.exp(TRUTH["r"] * (1 - N[-1] / TRUTH["K"]) + shock))
    return rng.poisson(N)


def log_posterior(counts):
    """Of the logarithms of the parameters, on which the sampler meets no bound."""
    loglik = jm.log_likelihood(
        jm.models.ricker, counts, noise="both", counts="poisson", resolution=64
    )

    def density(logs):
        prior = sum(stats.norm.logpdf(logs[name], *PRIOR[name]) for name in PRIOR)
        return loglik(jax.tree.map(jnp.exp, logs)) + prior

    return density


def sample(density, *, draws=1000, warmup=300, seed=0):
    tuning, sampling = jax.random.split(jax.random.key(seed))
    start = {name: jnp.asarray(mean) for name, (mean, _) in PRIOR.items()}
    (state, tuned), _ = blackjax.window_adaptation(blackjax.nuts, density).run(
        tuning, start, warmup
    )
    nuts = blackjax.nuts(density, **tuned)

    def step(state, key):
        state, _ = nuts.step(key, state)
        return state, state.position

    logs = jax.lax.scan(step, state, jax.random.split(sampling, draws))[1]
    return {name: np.exp(logs[name]) for name in PRIOR}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for name, values in sample(log_posterior(simulated_counts())).items():
        low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
        print(f"{name:11}{median:6.2f} ({low:.2f} to {high:.2f}); the truth is {TRUTH[name]}")
