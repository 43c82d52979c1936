"""Figures. Each function draws on the axes it is given."""

__all__: list[str] = []
