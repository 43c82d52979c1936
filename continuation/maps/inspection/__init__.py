"""What a map's jaxpr shows."""
