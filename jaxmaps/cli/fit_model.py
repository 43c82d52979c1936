"""The models of `jaxmaps fit`, each with the options that are meant for it."""

import argparse
import dataclasses
import inspect
import warnings
from collections.abc import Collection
from typing import Any

import jax
import numpy as np

from continuation.maps.model import as_model
from continuation.maps.signatures import MapFunction, parameter_names
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import ConvergenceError
from jaxmaps import fitting
from jaxmaps.cli import arguments, fit_data
from jaxmaps.cli.arguments import LIST
from jaxmaps.cli.errors import message_of
from jaxmaps.equations.expression import Expression
from jaxmaps.fitting import Fit
from jaxmaps.fitting.noise import NOISES, OBSERVATION, PROCESS, Noise
from jaxmaps.fitting.observations.observation_model import BUILT_IN
from jaxmaps.fitting.options import FILTERS, SCALES
from jaxmaps.fitting.parameters import required_names
from jaxmaps.fitting.process_noise import COVARIANCES
from jaxmaps.models.delays import with_lags
from jaxmaps.reading import DataError, Series, simulated

DEFAULT = "consensus"

_PASSED_ON = ("noise", "scale", "counts", "covariance", "method", "resolution", "seed", "separate")
_VALUED = ("guess", "fixed", "priors")
_INDEX = (
    "The counts are smaller than the catches, so they may be an index of the stock, and not the "
    'stock itself. If so, give --observe "q*B".'
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--model", default=DEFAULT, help="a built-in one, a file of equations or file.py:function")
    add("--lags", type=float, metavar="N", help="your map gets the last N + 1 values, newest first")
    add("--guess", **LIST, metavar="NAME=VALUE", help="rough values, for your own model")
    add("--fix", **LIST, metavar="NAME=VALUE", help="parameters that are not fitted")
    add("--bound", **LIST, metavar="NAME=LOW:HIGH", help="limits; either end may be empty")
    add("--prior", **LIST, metavar="NAME=LAW", help="normal(MEAN,SD) or lognormal(MEDIAN,LOG_SD)")
    add("--separate", **LIST, metavar="NAME", help="parameters with a value for each series")
    add("--compare", **LIST, metavar="MODEL", help="others to rank, and to add to the forecast")
    add = parser.add_argument_group("the noise, and what is observed").add_argument
    add("--noise", choices=NOISES, help="(default: process, or observation if a flag needs it)")
    add("--observe", **LIST, metavar="FORMULA", help="what each --value measures, such as q*B")
    add("--counts", choices=tuple(BUILT_IN), help="the law of small counts, zeros included")
    add("--scale", choices=SCALES, default="log", help="where it is normal (default: log)")
    add("--covariance", choices=COVARIANCES, default="shared", help="among components or indices")
    add("--zeros", metavar="POLICY", help="without --counts: missing (default), half or a number")
    add("--x0", metavar="STATE", help="the first hidden state: numbers, or formulas such as d*K")
    add("--method", choices=FILTERS, help="for --noise both (default: by the kind of counts)")
    add("--resolution", type=float, metavar="N", help="the grid's nodes, or the particles")


@dataclasses.dataclass(frozen=True)
class Models:
    """The `maps` by name, the chosen one first. `notes` say what was settled unasked."""

    maps: dict[str, MapFunction]
    series: Any
    options: dict[str, dict[str, Any]]
    notes: tuple[str, ...]

    @property
    def chosen(self) -> str:
        return next(iter(self.maps))

    @property
    def covariates(self) -> set[str]:
        return {name for own in self.options.values() for name in own["covariates"]}

    def parameters(self, model: str) -> set[str]:
        """Those of its map, its indices and its first state."""
        f, own = self.maps[model], self.options[model]
        names = {*parameter_names(f), *_in_formulas(f, own)}
        return names - {*own["covariates"], *state_names(f), "t"}

    def fitted(self) -> dict[str, Fit]:
        fits = {}
        with warnings.catch_warnings():
            # The report says so itself.
            warnings.filterwarnings("ignore", "The optimiser did not converge")
            for name, f in self.maps.items():
                try:
                    fits[name] = fitting.fit(f, self.series, **self.options[name])
                except ConvergenceError as error:
                    if _INDEX in self.notes:
                        raise ConvergenceError(f"{error} {_INDEX}") from error
                    raise
                except ValueError as error:
                    if name == self.chosen:
                        raise
                    raise ValueError(f"--compare {name}: {message_of(error)}") from error
        return fits


def prepare(args: argparse.Namespace) -> Models:
    """Load the maps and read the file. This also settles `args.noise` and `args.file`."""
    if args.separate and not args.by:
        raise ValueError(
            "--separate is for several series. Give the column of their labels as --by."
        )
    notes = _settle_noise(args)
    maps = {name: _map(name, args.lags) for name in [args.model, *args.compare]}
    options = _options(args)
    given = {name for option in _VALUED for name in options[option]}
    wanted = {name: model for model, f in maps.items() for name in own_covariates(f)}
    if args.example:
        args.file = str(simulated.STOCK if wanted else simulated.COUNTS)
    components = () if args.observe else as_model(maps[args.model]).names or ()
    series, columns, read = fit_data.read(
        args, components, {name: model for name, model in wanted.items() if name not in given}
    )
    each = {name: _for_map(name, f, options | columns, maps.values()) for name, f in maps.items()}
    catches = [each[args.model]["covariates"].get(n) for n in own_covariates(maps[args.model])]
    if not args.observe and _middle(series) < _middle(catches):
        notes.append(_INDEX)
    return Models(maps, series, each, (*read, *notes))


def _middle(data: Any) -> float:
    """The median of the positive values in any series among `data`."""
    found = [one.values.ravel() for one in jax.tree.leaves(data) if isinstance(one, Series)]
    values = np.concatenate([[], *found])
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def own_covariates(f: MapFunction) -> list[str]:
    """Such as the catch of a built-in stock, from which it takes its guess."""
    guess = as_model(f).guess
    return [name for name in parameter_names(guess) if name in required_names(f)] if guess else []


def state_names(f: MapFunction) -> tuple[str, ...]:
    return (*(as_model(f).names or ()), next(iter(inspect.signature(f).parameters)))


def _settle_noise(args: argparse.Namespace) -> list[str]:
    needing = ["--observe"] * bool(args.observe) + [flag for flag, _ in args.errors]
    needing += ["--x0"] * (args.x0 is not None)
    if not needing or args.noise:
        args.noise = args.noise or PROCESS.name
        if needing and not Noise.named(args.noise).has_hidden_state:
            raise ValueError(
                f"{needing[0]} needs a hidden state, and with --noise process the counts are the "
                "state. Give --noise observation or --noise both."
            )
        return []
    args.noise = OBSERVATION.name
    return [
        f"{needing[0]} needs a hidden state, so this is --noise observation. To add process noise, "
        "give --noise both."
    ]


def _map(text: str, lags: float | None) -> MapFunction:
    f = arguments.load_map(text)
    if lags is None:
        return f
    lags = whole_number("--lags", lags, 1, 1000)
    if as_model(f).text and ".py:" not in text:
        raise ValueError(f"--lags is for a map in Python. In {text}, write a lag as x(n-1).")
    if ".py:" not in text:
        raise ValueError(f"--lags is for a map of your own. {text} takes only the last value.")
    return with_lags(f, lags)


def _options(args: argparse.Namespace) -> dict[str, Any]:
    try:
        zeros = None if args.zeros is None else float(args.zeros)
    except ValueError:
        zeros = args.zeros
    return {name: getattr(args, name) for name in _PASSED_ON} | {
        "guess": arguments.assignments("--guess", args.guess, arguments.numbers),
        "fixed": arguments.assignments("--fix", args.fix, arguments.numbers),
        "bounds": arguments.assignments("--bound", args.bound, arguments.limits),
        "priors": arguments.assignments("--prior", args.prior, str),
        "zeros": zeros,
        "observe": args.observe[0] if len(args.observe) == 1 else args.observe or None,
        "x0": None if args.x0 is None else _first_state(args.x0),
    }


def _first_state(text: str) -> Any:
    """As `arguments.state`, but a component may be a formula, or nan if it is not known."""

    def component(part: str) -> float | str:
        return float(part) if part.lower() == "nan" else arguments.number_or_formula(part)

    parts = arguments.split(text)
    if all(name.strip().isidentifier() for name, _, _ in (p.partition("=") for p in parts)) and (
        "=" in text
    ):
        return arguments.assignments("--x0", parts, component)
    return [component(part) for part in parts] if len(parts) > 1 else component(parts[0])


def _in_formulas(
    f: MapFunction, options: dict[str, Any], which: Collection[str] = ("observe", "x0")
) -> set[str]:
    known = {name for option in (*_VALUED, "covariates") for name in options[option]}
    known |= {*parameter_names(f), *state_names(f)}
    return {
        name
        for option in which
        for text in jax.tree.leaves(options[option])
        if isinstance(text, str)
        for name in Expression.parsed(text, known, f"--{option}").names
    }


def _for_map(
    name: str, f: MapFunction, options: dict[str, Any], maps: Collection[MapFunction]
) -> dict[str, Any]:
    """`options`, less what names a parameter that only other maps have."""
    foreign = {each for other in maps for each in parameter_names(other)}
    foreign -= {*parameter_names(f), *_in_formulas(f, options)}
    own: dict[str, Any] = {"separate": [one for one in options["separate"] if one not in foreign]}
    for option in (*_VALUED, "bounds", "covariates"):
        own[option] = {k: v for k, v in options[option].items() if k not in foreign}
    given = {each for option in (*_VALUED, "covariates") for each in own[option]}
    lacking = [each for each in required_names(f) if each not in given]
    if lacking and as_model(f).guess is None:
        example = " ".join(f"{each}=1" for each in lacking)
        raise DataError(
            f"{name} needs rough values to start from, as in --guess {example}. Name any of them "
            "that is a column, such as rainfall, with --covariate."
        )
    given |= {*parameter_names(f), *_in_formulas(f, options, ["observe"])}
    for each in sorted(_in_formulas(f, options, ["x0"]) - given):
        raise DataError(
            f"--x0 uses {each}, which is no parameter of {name}. To fit it, give a rough value as "
            f"--guess {each}=VALUE, or a --prior. Or --fix it."
        )
    return options | own
