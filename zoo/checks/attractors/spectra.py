"""An attractor's exponents, and the dimension and the kind of motion that follow from them."""

from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.checks.periods import EXPONENT_ERROR
from zoo.reference import sets
from zoo.reference.differences import TOLERANCE, multipliers
from zoo.reference.exponents import STEPS, Spectrum, kaplan_yorke, spectrum
from zoo.reference.plain import Plain
from zoo.report import Report


def judge_cycles(report: Report, f: Plain, cycles: np.ndarray, one: Any, name: str) -> None:
    """Of one cycle, or of those of a continuum, whose exponents must lie among theirs."""
    slopes = [multipliers(f, cycle) for cycle in cycles]
    least = np.min([np.sort(abs(each.values) - each.doubts) for each in slopes], axis=0)[::-1]
    most = np.max([np.sort(abs(each.values) + each.doubts) for each in slopes], axis=0)[::-1]
    claimed = np.exp(one.period * np.asarray(one.exponents))
    holds = bool(np.all((least - TOLERANCE <= claimed) & (claimed <= most + TOLERANCE)))
    words = f"{name} has exponents {one.exponents}, but multipliers of moduli {least} to {most}"
    if report.claim(holds if all(each.are_clear for each in slopes) else None, words):
        _judge_dimension(report, one, name, TOLERANCE)
        report.claim(not one.hyperchaotic, f"{name} is a cycle, yet hyperchaotic")


def judge_set(report: Report, f: Plain, points: np.ndarray, one: Any, name: str) -> None:
    found = _against(spectrum(f, points), one, name)
    # A short run may miss the rare bursts that weigh on an average.
    report.add(_against(spectrum(f, points, sets.LONGER), one, name) if found.faults else found)


def _against(found: Spectrum, one: Any, name: str) -> Report:
    report, errors = Report(), found.errors()
    low, high = found.rates - errors, found.rates + errors
    truth = f"but QR gives {found.rates} ± {errors}"
    for claimed, least, most in zip(one.exponents, low, high, strict=True):
        holds = bool(least <= claimed <= most) if np.isfinite(most) else None
        report.claim(holds, f"{name} has {claimed:.4g} among its exponents, {truth}")
    # This one may come from a single orbit, whose tangent began unaligned.
    allowed = found.errors(orbits=1)[0] + EXPONENT_ERROR / 4
    holds = bool(abs(one.exponent - found.rates[0]) <= allowed) if np.isfinite(allowed) else None
    report.claim(holds, f"{name} has exponent {one.exponent:.4g}, {truth}")

    if one.fate == jm.Fate.CHAOTIC:
        report.claim(_is_positive(low[0], high[0]), f"{name} is not chaotic: {truth}")
    else:
        holds = bool(low[0] <= 0) if np.isfinite(low[0]) else None
        report.claim(holds, f"{name} is chaotic: {truth}")
    is_hyperchaotic = len(low) > 1 and _is_positive(low[1], high[1])
    holds = None if is_hyperchaotic is None else is_hyperchaotic == one.hyperchaotic
    report.claim(holds, f"{name} has hyperchaotic={one.hyperchaotic}, {truth}")
    if not report.faults:
        _judge_dimension(report, one, name, 1 / STEPS)
    return report


def _is_positive(low: float, high: float) -> bool | None:
    return True if low > 0 else False if high < 0 else None


def _judge_dimension(report: Report, one: Any, name: str, neutral: float) -> None:
    """From exponents that stand. One that is negative by less than `neutral` may count as zero."""
    rates = np.asarray(one.exponents)
    least = kaplan_yorke(rates)
    most = kaplan_yorke(np.where(rates > -neutral, np.maximum(rates, 0), rates))
    # The sign of an error must not decide whether a circle has dimension 0 or 1.
    if one.fate == jm.Fate.QUASI_PERIODIC and rates[0] > -neutral:
        least = max(least, 1)
    report.claim(
        bool(least - TOLERANCE <= one.dimension <= most + TOLERANCE),
        f"{name} has dimension {one.dimension:.6g}, but its exponents {rates} give {least:.6g}",
    )
