"""The explorer: a local page on which a map is typed, swept, continued and fitted.

`page/` is what the browser runs. It sends a `View` with each request, and one of `tasks/` answers
by calling the library. The server remembers nothing of a page but its unfinished jobs.
"""

from jaxmaps.explorer.server import Explorer, explore

__all__ = ["Explorer", "explore"]
