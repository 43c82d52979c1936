"""Reading a saved portrait, and joining it to its map again."""

import dataclasses
import os

from continuation import Curve
from continuation.curves.loading import as_given, with_map
from continuation.maps.signatures import MapFunction, Params
from continuation.maps.sources import model_from
from continuation.runtime.precision import driver
from jaxmaps.portraits import storage
from jaxmaps.portraits.boundaries import Boundary, Limit
from jaxmaps.portraits.result import Portrait
from jaxmaps.sweeps.driver import with_threshold


@driver
def load_portrait(
    path: str | os.PathLike[str], f: MapFunction | None = None, *, params: Params | None = None
) -> Portrait:
    """Read a portrait written by `Portrait.save`. Driver.

    That of a map typed as equations is ready for use. Any other can be read, printed and drawn,
    but `at` needs the map again.

    Args:
        path: The file.
        f: The map. It is checked against the saved curves.
        params: Any parameters whose own class the map needs. Only their form is used.

    Examples:
        >>> import pathlib, tempfile
        >>> import jaxmaps as jm
        >>> logistic = jm.parse_map("x' = r x (1 - x); r = 3 in [2.5, 3.4]; x = 0.3")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "portrait.json")
        ...     jm.portrait(logistic).save(path)
        ...     jm.load_portrait(path).at(r=2.8).above["r"]
        <Boundary flip of period 1 at r=3>
    """
    subject, findings = storage.read(path)
    f = model_from(subject.map.source, path) if f is None else f
    if f is None:
        return Portrait(subject, findings)
    model, lattice = with_threshold(f, subject.extinct_below), subject.lattice

    def joined(curve: Curve, limit: Limit | None = None) -> Curve:
        option = curve._system.kind.function_option
        return with_map(curve, path, model, None, params, **({option: limit} if option else {}))

    def with_curve(one: Boundary) -> Boundary:
        curve = None if one.curve is None else joined(one.curve, one._limit)
        return dataclasses.replace(one, curve=curve)

    values = {**subject.fixed, **lattice.params_at(lattice.centres[0])}
    given = as_given(model, subject.map.parameters, values, params)
    fixed = {name: value for name, value in given.items() if name not in lattice.ranges}
    boundaries, branches = map(with_curve, findings.boundaries), map(joined, findings.branches)
    findings = findings._replace(boundaries=list(boundaries), branches=list(branches))
    return Portrait(subject._replace(f=model, params=fixed), findings)
