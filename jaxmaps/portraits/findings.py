"""What a portrait is of, and what it found."""

from collections.abc import Sequence
from typing import NamedTuple

from continuation import Curve
from continuation.maps.model import Limit
from continuation.maps.prepared import Map
from continuation.maps.signatures import MapFunction, Params
from jaxmaps.portraits.accounting import Account
from jaxmaps.portraits.boundaries import Boundary
from jaxmaps.portraits.lattice import Lattice
from jaxmaps.portraits.plane import Columns
from jaxmaps.portraits.sites import Starts


class Subject(NamedTuple):
    """`f` and `params` are as the user gave them, and `fixed` is as the prepared `map` has those.

    A portrait that was read from a file may have no `f`.
    """

    name: str
    f: MapFunction | None
    params: Params
    map: Map
    fixed: Params
    lattice: Lattice
    max_period: int
    extinct_below: Limit | None


class Findings(NamedTuple):
    """While there is only a plain sweep, there is no `account`."""

    cells: Columns
    starts: Starts
    boundaries: Sequence[Boundary] = ()
    branches: Sequence[Curve] = ()
    account: Account | None = None
    cautions: Sequence[str] = ()
