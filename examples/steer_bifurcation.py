"""Move a bifurcation to a chosen place by gradient descent through it.

Two rotifer habitats that exchange a share k of their members start to oscillate at a flip, at
k = 0.346. Optax adjusts the two stresses, a1 and a2, until the flip is at k = 0.4.
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import optax
from common import panels, print_table, run, save

import continuation as ct
import jaxmaps as jm

GAMMA = 0.076
START = {"a1": 1.425, "a2": 1.7}
WANTED_K = 0.4


def flip(stresses: dict) -> ct.Bifurcation:
    params = {**stresses, "gamma": GAMMA, "k": 0.35}
    return ct.find_bifurcation(jm.models.two_habitats, [0.6, 0.5], params, kind="flip", vary="k")


def loss(stresses: dict) -> jax.Array:
    return (flip(stresses).params["k"] - WANTED_K) ** 2


def steer(steps: int) -> tuple[dict, list[float]]:
    optimiser = optax.adam(0.02, b1=0.5)

    @jax.jit
    def improve(stresses: dict, state: optax.OptState) -> tuple:
        value, gradient = jax.value_and_grad(loss)(stresses)
        updates, state = optimiser.update(gradient, state)
        return optax.apply_updates(stresses, updates), state, value

    stresses = {name: jnp.float64(value) for name, value in START.items()}
    state, losses = optimiser.init(stresses), []
    for _ in range(steps):
        stresses, state, value = improve(stresses, state)
        losses.append(float(value))
    return {name: float(value) for name, value in stresses.items()}, losses


def main(out: Path, quick: bool) -> None:
    with jax.enable_x64(True):
        steered, losses = steer(50 if quick else 80)

    figure, (left, right) = panels(1, 2)
    rows = []
    for label, stresses in (("before", START), ("after", steered)):
        params = {**stresses, "gamma": GAMMA, "k": 0.2}
        branch = ct.cycle_branch(jm.models.two_habitats, [0.6, 0.5], params, vary={"k": (0.2, 0.5)})
        jm.plots.curve(branch, label=label, ax=left)
        event = branch.events[0]
        rows.append([label, *stresses.values(), event.params["k"]])
    print_table("The flip, by continuation", ["", "a1", "a2", "k"], rows, digits=6)
    left.set_ylabel("N1")
    right.semilogy(losses)
    right.set(xlabel="Adam step", ylabel="loss")
    save(figure, out / "steer_bifurcation.png", quick)


if __name__ == "__main__":
    run(main, __doc__)
