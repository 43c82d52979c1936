"""The colours that figures and the explorer share. Importing this does not load Matplotlib."""

from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate

INK = "#1c2430"
GREY = "#7d8590"
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, SKY, GREEN = "#0072b2", "#56b4e9", "#009e73"
ORANGE, RED, PINK = "#e69f00", "#d55e00", "#cc79a7"
SERIES = (BLUE, RED, GREEN, PINK, ORANGE, SKY)
MANY = (*SERIES, "#6a3d9a", "#8c510a", "#a6b727", "#e7298a")

STATUS_COLOURS = {
    Status.OK: "#f4f4f0",
    Status.EXTINCT: "#3a3d42",
    Status.DIVERGED: "#a9a9a9",
    Status.OUT_OF_RANGE: "#e9d5af",
    Status.NOT_CONVERGED: "#7a5195",
    Status.LOWER_PERIOD: "#6b8e23",
    Status.CHAOTIC: RED,
    Status.NOT_DIFFERENTIABLE: "#ff4fd8",
    Status.PENDING: "#ffffff",
    Status.REPELLING: "#3f020f",
    Status.UNRELIABLE_SLOPE: "#b0309a",
    Status.NOT_INVARIANT: "#7a8b2f",
}
FATE_COLOURS = {
    Fate.UNSETTLED: "#e4e4e0",
    Fate.EXTINCT: STATUS_COLOURS[Status.EXTINCT],
    Fate.DIVERGED: STATUS_COLOURS[Status.DIVERGED],
    Fate.OUT_OF_RANGE: STATUS_COLOURS[Status.OUT_OF_RANGE],
    Fate.FIXED: SKY,
    Fate.PERIODIC: BLUE,
    Fate.QUASI_PERIODIC: GREEN,
    Fate.CHAOTIC: RED,
    Fate.REPELLING: STATUS_COLOURS[Status.REPELLING],
}
# A period has the same colour in every figure, and a doubled one a darker shade of its half's.
PERIOD_COLOURS = {
    **{1: "#cfe3f2", 2: "#86b9de", 4: "#3b88c3", 8: "#1a5a99", 16: "#0b3060"},
    **{3: "#f08a3c", 6: "#bf4a0c", 12: "#7f2704", 5: "#6cc07a", 10: "#1f7a3d"},
    **{7: "#83527b", 9: "#f0e442", 11: "#378e75"},
}
OTHER_PERIODS = "#5f69d1"

STABILITY_COLOURS = {
    "stable": "#00875f",
    "saddle": "#c2103a",
    "repelling": "#6a3d9a",
    "neutral": "#c77c00",
    "stability unknown": GREY,
}
# Over basins, whose first two have the usual red and blue.
MANIFOLD_COLOURS = {"unstable": "#a3001b", "stable": INK}
# Of LC₁ and later images: dark, to stand out from the tints of basins. Blue is the attractor's.
IMAGE_COLOURS = ("#b33c00", "#00694d", "#8e2f7a", "#8a6100", "#4b3fa8", "#c2185b")

CRISIS = "#b3123c"
BOUNDARY_COLOURS = {
    "fold": INK,
    "flip": "#005a9c",
    "neimark_sacker": "#00795a",
    "branch_point": "#352c9d",
    "border_collision": "#b86200",
    "condition": "#a29856",
    "crisis": CRISIS,
    "contact": CRISIS,
    "tangency": CRISIS,
}
