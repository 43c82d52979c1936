"""A curve as a JSON file. It holds numbers and text, and nothing that is run on loading."""

import os
from typing import Any

import numpy as np

from continuation.curves import map_storage
from continuation.engine.defining_system import Settings
from continuation.engine.locating import ENDING
from continuation.engine.solutions import Solutions, SolvedCurve, SpecialPoints
from continuation.orbits.conditions import Condition
from continuation.orbits.kind import KINDS
from continuation.orbits.system import OrbitSystem, system_of
from continuation.runtime.files import Format, as_complex, encoded
from continuation.runtime.status import Status

FORMAT = Format("curve", version=1)


def write(
    file: str | os.PathLike[str], system: OrbitSystem, settings: Settings, curve: SolvedCurve
) -> None:
    FORMAT.write_json(file, described(system, settings, curve))


def described(system: OrbitSystem, settings: Settings, curve: SolvedCurve) -> dict[str, Any]:
    special = curve.special
    turning = [system.names[test] if test < system.rates else None for test in special.test]
    kept = [*_ARRAYS, *_NUMBERS] + ([] if settings.symmetry is None else ["symmetry"])
    return {
        "kind": system.kind.name,
        "period": system.period,
        "steps": system.lead,
        **({"source_period": system.source_period} if system.source_period else {}),
        **({"options": dict(system.constants)} if system.constants else {}),
        "varied": system.names,
        "user_events": [event.name for event in system.events],
        "ends": [Status(end).name for end in curve.ends],
        **map_storage.described(system.f, settings.params),
        "settings": encoded({key: getattr(settings, key) for key in kept}),
        "points": encoded(_columns(system, curve.solutions)),
        "events": {
            "kind": [system.event_names[code] for code in special.code],
            "turning": turning,
            **encoded(_columns(system, special.solutions)),
            **encoded({key: getattr(special, key) for key in _EVENT_COLUMNS}),
        },
    }


def read(file: str | os.PathLike[str]) -> tuple[OrbitSystem, Settings, SolvedCurve]:
    """The saved curve, without any of its functions."""
    return FORMAT.parsed(file, restored)


def missing_functions(system: OrbitSystem) -> list[str]:
    """The arguments of `load_curve` that a loaded curve needs, if any of them is still lacking."""
    events = ", ".join(f"{event.name!r}: ..." for event in system.events)
    needed = [] if system.f.source else ["f"]
    if events:
        needed.append(f"events={{{events}}}")
    if system.condition:
        needed.append(f"{system.kind.function_option}=...")
    return (needed or ["f"]) if system.f.recording is None else []


_EVENT_COLUMNS = ("position", "multiplier", "coefficient", "converged")
_ARRAYS = ("low", "high", "floor", "ceiling", "typical")
_NUMBERS = ("max_step", "tolerance", "rate")


def restored(document: dict[str, Any]) -> tuple[OrbitSystem, Settings, SolvedCurve]:
    f, fixed = map_storage.restored(document, document["varied"])
    kind = KINDS[document["kind"]]
    system = system_of(
        kind,
        f,
        int(document["period"]),
        tuple(map(str, document["varied"])),
        lead=int(document["steps"]),
        source_period=int(document.get("source_period", 0)),
        events=tuple(Condition(str(name)) for name in document["user_events"]),
        condition=Condition(kind.function_option) if kind.function_option else None,
        constants=kind.constants(document.get("options", {})),
    )
    size = system.states + system.rates + system.extras
    # The first release wrote neither of these two.
    saved = {"typical": document["settings"]["floor"], "rate": 1} | document["settings"]
    arrays: dict[str, Any] = {key: np.array(saved[key], float).reshape(size) for key in _ARRAYS}
    numbers: dict[str, Any] = {key: np.array(saved[key], float).reshape(())[()] for key in _NUMBERS}
    events = document["events"]
    count = len(events["kind"])
    tests = [ENDING if name is None else system.names.index(name) for name in events["turning"]]
    columns = (
        _solutions(system, events, count, size),
        np.array(events["position"], float).reshape(count),
        np.array([system.event_names.index(kind) for kind in events["kind"]], np.int32),
        np.array(tests, np.int32).reshape(count),
        as_complex(events["multiplier"]).reshape(count),
        np.array(events["coefficient"], float).reshape(count),
        np.array(events["converged"], bool).reshape(count),
    )
    points = document["points"]
    solutions = _solutions(system, points, len(points["stable"]), size)
    ends = np.array([Status[name] for name in document["ends"]], np.int32).reshape(2)
    curve = SolvedCurve._make([solutions, SpecialPoints._make(columns), ends])
    if "symmetry" in saved:
        arrays["symmetry"] = np.array(saved["symmetry"], float).reshape(size, size)
    return system, Settings(fixed, **arrays | numbers), curve


def _columns(system: OrbitSystem, solutions: Solutions) -> dict[str, Any]:
    keys = "unknowns", "tangents", "multipliers", "stable", "curve_coefficient"
    return dict(zip(keys, _converted(system, solutions), strict=True))


def _solutions(system: OrbitSystem, columns: dict[str, Any], count: int, size: int) -> Solutions:
    saved = [
        np.array(columns["unknowns"], float).reshape(count, size),
        np.array(columns["tangents"], float).reshape(count, size),
        as_complex(columns["multipliers"]).reshape(count, system.dimension),
        np.array(columns["stable"], bool).reshape(count),
        # Releases before 0.3 wrote none.
        np.array(columns.get("curve_coefficient", np.full(count, np.nan)), float).reshape(count),
    ]
    return _converted(system, Solutions._make(saved))


def _converted(system: OrbitSystem, solutions: Solutions) -> Solutions:
    u, tangent = system.kind.equations.as_saved(*solutions[:2])
    return solutions._replace(u=u, tangent=tangent)
