"""The options of a fit, and the process noise, observation model and method that they stand for."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from continuation.maps.signatures import Params, State
from continuation.runtime.inputs import whole_number
from continuation.runtime.text import suggest
from jaxmaps.fitting.components import ComponentRoles
from jaxmaps.fitting.data_forms import SeriesLike
from jaxmaps.fitting.gathering import Zeros
from jaxmaps.fitting.methods.grid import FEWEST_NODES, MOST_NODES, GridFilter
from jaxmaps.fitting.methods.laplace import Laplace
from jaxmaps.fitting.methods.method import Method
from jaxmaps.fitting.methods.one_step import OneStep
from jaxmaps.fitting.methods.particles import MOST_PARTICLES, USUAL_PARTICLES, Particles
from jaxmaps.fitting.methods.shooting import Shooting
from jaxmaps.fitting.observations.normal import Normal
from jaxmaps.fitting.observations.observation_model import BUILT_IN, ObservationModel
from jaxmaps.fitting.parameters import Bounds
from jaxmaps.fitting.process_noise import COVARIANCES, ProcessNoise
from jaxmaps.reading import DataError

NOISES = ("process", "observation", "both")
SCALES = ("log", "raw")
FILTERS = (Laplace.name, GridFilter.name, Particles.name)


@dataclasses.dataclass(frozen=True)
class FitOptions:
    """As `fit` documents them."""

    noise: str = "process"
    scale: str = "log"
    fixed: Params | None = None
    bounds: Bounds | None = None
    separate: Iterable[str] = ()
    zeros: Zeros = None
    segment: int | None = None
    stationary: bool | None = None
    counts: str | ObservationModel | None = None
    effort: SeriesLike | None = None
    covariates: Mapping[str, SeriesLike] | None = None
    covariance: str = "shared"
    x0: State = None
    method: str | None = None
    resolution: int | None = None

    def __post_init__(self) -> None:
        choices: dict[str, Any] = {"noise": NOISES, "scale": SCALES, "covariance": COVARIANCES}
        if self.method is not None:
            choices["method"] = FILTERS
        if not isinstance(self.counts, ObservationModel | None):
            choices["counts"] = tuple(BUILT_IN)
        for name, known in choices.items():
            if (value := getattr(self, name)) not in known:
                raise ValueError(f"There is no {name} {value!r}.{suggest(value, known)}")
        self._require_consistent()

    @property
    def count_model(self) -> ObservationModel | None:
        return BUILT_IN[self.counts] if isinstance(self.counts, str) else self.counts

    def process(self, components: ComponentRoles) -> ProcessNoise | None:
        """Counts that are drawn round the map of the last have all their noise in that draw."""
        has_none = self.noise == "observation" or (self.noise == "process" and self.counts)
        return None if has_none else ProcessNoise(self.covariance, components.noisy)

    def observation(self) -> ObservationModel | None:
        return self.count_model or (None if self.noise == "process" else Normal())

    def chosen_method(self, components: ComponentRoles) -> Method:
        if self.noise != "both":
            return OneStep() if self.noise == "process" else Shooting()
        size = len(components.noisy)
        usual = Laplace if self.counts is None else GridFilter if size == 1 else Particles
        name = self.method or usual.name
        if name == Particles.name:
            count = USUAL_PARTICLES if self.resolution is None else self.resolution
            return Particles(whole_number("resolution", count, 16, MOST_PARTICLES))
        if name == Laplace.name and self.resolution is not None:
            raise ValueError("resolution applies only to a grid or to particles.")
        if name == Laplace.name:
            return Laplace()
        if size > 1:
            raise DataError(
                f"A grid is for a state that is one number, and this has {size}.",
                "Give {method}.",
                method=Particles.name,
            )
        nodes = FEWEST_NODES if self.resolution is None else self.resolution
        return GridFilter(whole_number("resolution", nodes, 16, 2 * MOST_NODES))

    def _require_consistent(self) -> None:
        for name in ("segment", "stationary", "method", "resolution"):
            noise = "observation" if name == "segment" else "both"
            if getattr(self, name) is not None and self.noise != noise:
                raise ValueError(f'{name} applies only with noise="{noise}".')
        is_counted = self.counts is not None
        faults = {
            'x0 applies only to a hidden state, with noise="observation" or "both".': (
                self.x0 is not None and self.noise == "process"
            ),
            "Give either x0 or a stationary first state.": self.x0 is not None and self.stationary,
            'effort applies only to counts, as with counts="poisson".': (
                self.effort is not None and not is_counted
            ),
            "Counts have a positive mean, so they are fitted on the log scale.": (
                is_counted and self.scale == "raw"
            ),
            "A model of counts fits zeros as they are. Leave out zeros.": (
                is_counted and self.zeros not in (None, "missing")
            ),
            'With counts, covariance is that of the hidden state. It needs noise="both".': (
                is_counted and self.noise != "both" and self.covariance != "shared"
            ),
            'Only process noise can be correlated. Give covariance="diagonal".': (
                self.noise == "observation" and self.covariance == "full"
            ),
        }
        for message, is_at_fault in faults.items():
            if is_at_fault:
                raise ValueError(message)
