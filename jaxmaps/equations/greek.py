"""Greek letters and their names."""

import re

_NAMES = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho
sigma tau upsilon phi chi psi omega"""

_SMALL = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _NAMES.split(), strict=True))
SPELT = _SMALL | {letter.upper(): name.capitalize() for letter, name in _SMALL.items()}
LETTERS = "".join(SPELT)


def spelt_out(name: str) -> str:
    return re.sub(f"[{LETTERS}]", lambda match: SPELT[match[0]], name)
