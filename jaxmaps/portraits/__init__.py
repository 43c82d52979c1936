"""The portrait of any map: a sweep shows the boundaries, and continuation follows them."""

from jaxmaps.portraits.accounting import Edge
from jaxmaps.portraits.driver import portrait
from jaxmaps.portraits.loading import load_portrait
from jaxmaps.portraits.result import Portrait
from jaxmaps.portraits.sites import Boundary, Site

__all__ = ["Boundary", "Edge", "Portrait", "Site", "load_portrait", "portrait"]
