"""The jaxmaps command."""

__all__: list[str] = []
