"""From equations as text, and XPPAUT's files, to a `Model`. No text is ever run as Python.

`tokens` and `splitting` cut a text into statements, `timing` reads x(n+1) and its like, and
`statements` and `formulas` make the `tree`. The folder `xppaut` makes the same tree by XPPAUT's
rules. `checking` turns that into a `System`, which `evaluation` computes, and `printing` and
`latex` write.
"""

from jaxmaps.equations.errors import EquationError
from jaxmaps.equations.model import parse_map, read_map

__all__ = ["EquationError", "parse_map", "read_map"]
