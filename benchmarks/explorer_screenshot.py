"""Makes the manual's picture of the explorer: its opening view, once all has been drawn."""

from pathlib import Path

import jaxmaps as jm
from benchmarks.browser import Explored, chromium

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "explorer.png"

if __name__ == "__main__":
    with jm.explore(browser=False, block=False) as explorer, chromium() as browser:
        tab = Explored(browser.new_page(viewport={"width": 1440, "height": 900}))
        tab.open(explorer.url).judged()
        tab.page.locator("#nearest[aria-busy=false]").wait_for()
        tab.idle().page.screenshot(path=PICTURE)
        assert not tab.errors, tab.errors
