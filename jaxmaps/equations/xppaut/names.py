"""The names of an XPPAUT file, which ignore case, and what each is called in the translation."""

import itertools

from jaxmaps.equations.checking import RESERVED
from jaxmaps.equations.operations import CALLED
from jaxmaps.equations.tokens import KEYWORDS, Token

_SAME = "sin cos tan asin acos atan atan2 sinh cosh tanh abs exp log log10 sqrt heav sign ceil"
_ALSO_SAME = "max min mod erf erfc lgamma normal"
FUNCTIONS = {name: name for name in f"{_SAME} {_ALSO_SAME}".split()} | {
    "ln": "log",
    "flr": "floor",
    "ran": "uniform",
}
# What stands in the translation for XPPAUT's mod, where the divisor may be negative.
SIGNED_MOD = "xppaut_mod"

_XPPAUTS = {*FUNCTIONS, "t", "pi", "if", "then", "else", "not", SIGNED_MOD}
_OURS = {*CALLED, *KEYWORDS, *RESERVED, "const", "extinct", "inf"} - {"t"}


class Names:
    """Each is spelt as where it is declared. All the mappings are by the name in lower case."""

    def __init__(self) -> None:
        self.declared: dict[str, Token] = {}
        self.argument_counts: dict[str, int] = {}
        self.numbers: dict[str, float] = {}

    def declare(self, token: Token) -> None:
        name = token.text.lower()
        if name in _XPPAUTS:
            raise token.place.error(f"{token.text} is built into XPPAUT. Choose another name.")
        if name in self.declared:
            raise token.place.error(
                f"{token.text} is already declared, on line {self.declared[name].place.line}, "
                "since names ignore case. Rename one of the two."
            )
        self.declared[name] = token

    def __getitem__(self, name: str) -> str:
        return self.free(self.declared[name.lower()].text)

    def free(self, name: str) -> str:
        """With an underscore, if it means something in the library's notation."""
        if name not in _OURS:
            return name
        longer = (name + "_" * count for count in itertools.count(1))
        return next(one for one in longer if one not in self.declared)
