"""Built-in maps. Each is called like a plain function, and is a `jaxmaps.Model`."""

from jaxmaps.models.consensus_family import capped_consensus, consensus, scaled_consensus
from jaxmaps.models.growth import beverton_holt, gompertz, hassell, ricker, theta_ricker

__all__ = [
    "beverton_holt",
    "capped_consensus",
    "consensus",
    "gompertz",
    "hassell",
    "ricker",
    "scaled_consensus",
    "theta_ricker",
]
