"""A sweep's time, for a text's map over a Python one's: python -m benchmarks.equations_speed"""

import time

import jax.numpy as jnp
import numpy as np

import jaxmaps as jm

SIDE, STEPS, REPEATS = 128, 4000, 9


def henon(state, a, b):
    x, y = state
    return 1 - a * x**2 + y, b * x


def ricker(x, a, b):
    return x * jnp.exp(a * (1 - x)) + b


def ikeda(state, a, b):
    x, y = state
    u = b - 6 / (1 + x**2 + y**2)
    return 1 + a * (x * jnp.cos(u) - y * jnp.sin(u)), a * (x * jnp.sin(u) + y * jnp.cos(u))


def piecewise(x, a, b):
    return jnp.where(x < b, a * x / b, a * jnp.sqrt((1 - x) / (1 - b)))


TEXTS = {
    henon: "x' = 1 - a x^2 + y; y' = b x; x = 0.1; y = 0.1; a in [0.8, 1.3]; b in [0, 0.3]",
    ricker: "x' = x exp(a (1 - x)) + b; x = 0.5; a in [2, 3]; b in [0, 0.1]",
    ikeda: """x' = 1 + a (x cos u - y sin u); y' = a (x sin u + y cos u)
        u = b - 6/(1 + x^2 + y^2); x = 0.1; y = 0.1; a in [0.6, 0.9]; b in [0.3, 0.5]""",
    piecewise: """x' = if x < b then a x/b else a sqrt((1 - x)/(1 - b))
        x = 0.3; a in [0.7, 0.99]; b in [0.3, 0.6]""",
}


def seconds(f, model):
    over = {name: np.linspace(*ends, SIDE) for name, ends in model.ranges.items()}
    start = time.process_time()
    jm.sweep(f, model.start, over=over, steps=STEPS, progress=False)
    return time.process_time() - start


def main() -> None:
    for f, text in TEXTS.items():
        model = jm.parse_map(text)
        python, parsed = np.min(
            [[seconds(g, model) for g in (f, model)] for _ in range(REPEATS)], 0
        )
        print(f"{f.__name__:10} text / Python: {parsed / python:.2f}")


if __name__ == "__main__":
    main()
