"""XPPAUT's files of maps, translated into the library's own notation."""

from jaxmaps.equations.xppaut.translation import SUFFIXES, translated

__all__ = ["SUFFIXES", "translated"]
