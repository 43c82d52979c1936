"""The nine rotifer species, their portrait, and the risk verdict."""

__all__: list[str] = []
