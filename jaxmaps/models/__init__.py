"""Built-in maps. Each is called like a plain function, and is a `jaxmaps.Model`."""

from jaxmaps.models.consensus_family import capped_consensus, consensus, scaled_consensus

__all__ = ["capped_consensus", "consensus", "scaled_consensus"]
