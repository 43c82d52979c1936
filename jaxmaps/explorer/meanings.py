"""What happens at each kind of boundary and special point, in plain words."""

from jaxmaps.portraits.boundaries import kind_name

_AT_BOUNDARY = {
    "fold": "The stable {cycle} meets an unstable one, and both vanish.",
    "flip": "The {cycle} loses stability as a cycle of period {double} branches from it.",
    "neimark_sacker": "The {cycle} loses stability, and orbits begin to wind around it.",
    "branch_point": (
        "The {cycle} loses stability where another crosses it, as when a species invades or a "
        "symmetry breaks."
    ),
    "border_collision": "The {cycle} meets a border at which the map changes its formula.",
    "condition": "The {cycle} touches the threshold of extinction, or the end of the valid range.",
    "crisis": "A chaotic attractor runs into an unstable {cycle}, and is destroyed.",
    "contact": (
        "A chaotic attractor touches the threshold of extinction or the end of the valid range, "
        "and is destroyed."
    ),
    "tangency": "A chaotic attractor touches the edge of its basin, and is destroyed.",
}
# The period of these is not that of the attractor.
_CRISES = ("crisis", "contact", "tangency")

# The name of each, and its meaning.
AT_POINT = {
    "cusp": ("cusp", "Two folds meet. Between them lie three {cycles}, and outside them one."),
    "generalized_flip": (
        "generalized flip",
        "On one side the doubled cycle grows gently from the {cycle}. On the other, orbits jump "
        "away.",
    ),
    "chenciner": (
        "Chenciner point",
        "On one side an oscillation grows gently around the {cycle}. On the other, orbits jump "
        "away.",
    ),
    "resonance_1_1": (
        "1:1 resonance",
        "Two multipliers are 1. The oscillation around the {cycle} becomes infinitely slow, and "
        "its curve ends on a fold.",
    ),
    "resonance_1_2": (
        "1:2 resonance",
        "Two multipliers are −1. The oscillation around the {cycle} becomes an alternation, and "
        "its curve ends on a flip.",
    ),
    "resonance_1_3": (
        "1:3 resonance",
        "Orbits wind around the {cycle} by a third of a turn at a time. An unstable cycle of "
        "period {triple} nearby breaks up the oscillation.",
    ),
    "resonance_1_4": (
        "1:4 resonance",
        "Orbits wind around the {cycle} by a quarter of a turn at a time. Nearby they may lock "
        "on to period {quadruple}.",
    ),
    "fold_flip": (
        "fold–flip",
        "Multipliers are 1 and −1 at once, so the {cycle} meets another just as it doubles.",
    ),
    "fold_neimark_sacker": (
        "fold–Neimark–Sacker",
        "The {cycle} meets another just as an oscillation begins. Tori and chaos may lie nearby.",
    ),
    "flip_neimark_sacker": (
        "flip–Neimark–Sacker",
        "The {cycle} doubles just as an oscillation begins. Nearby the two may combine.",
    ),
    "double_neimark_sacker": (
        "double Neimark–Sacker",
        "Two oscillations begin around the {cycle} at once. Nearby they may compete or combine.",
    ),
    "branch_point": (
        "branch point",
        "Another branch of {cycles} crosses here, as when a species invades or a symmetry breaks.",
    ),
    "double_branch_point": (
        "double branch point",
        "The {cycle} loses stability in two ways at once, as when two species can just invade.",
    ),
    "branch_point_flip": (
        "branch point–flip",
        "The {cycle} doubles just as another crosses it, so what is invaded changes its period.",
    ),
    "branch_point_neimark_sacker": (
        "branch point–Neimark–Sacker",
        "An oscillation begins around the {cycle} just as another crosses it.",
    ),
    "border_collision": (
        "border collision",
        "The {cycle} meets a border at which the map changes its formula, so the curve bends or "
        "ends.",
    ),
    "border_collision_fold": (
        "border collision–fold",
        "The {cycle} has a fold just as it meets a border of the map.",
    ),
    "border_collision_flip": (
        "border collision–flip",
        "The {cycle} doubles just as it meets a border of the map.",
    ),
    "border_collision_neimark_sacker": (
        "border collision–Neimark–Sacker",
        "An oscillation begins around the {cycle} just as it meets a border of the map.",
    ),
}


def of_boundary(kind: str, period: int) -> dict[str, str]:
    """Its `name` in a key, its `title` and its `meaning`."""
    name = "crisis" if kind in _CRISES else kind_name(kind)
    title = name if kind in _CRISES else f"{name} of period {period}"
    return {"name": name, "title": title, "meaning": _filled(_AT_BOUNDARY[kind], period)}


def of_point(kind: str, period: int) -> dict[str, str]:
    """The same for an event on a boundary, which may be where a plain bifurcation meets it."""
    if kind in AT_POINT:
        name, meaning = AT_POINT[kind]
    else:
        name, meaning = kind_name(kind), f"Two boundaries meet. {_AT_BOUNDARY[kind]}"
    return {
        "name": name,
        "title": f"{name} of period {period}",
        "meaning": _filled(meaning, period),
    }


def _filled(words: str, period: int) -> str:
    cycle = "fixed point" if period == 1 else f"{period}-cycle"
    multiples = {"double": 2 * period, "triple": 3 * period, "quadruple": 4 * period}
    return words.format(cycle=cycle, cycles=f"{cycle}s", **multiples)
