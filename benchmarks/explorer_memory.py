"""The memory of the explorer's server and page, over edits that each compile, and pans."""

import argparse

import psutil

from benchmarks.browser import Explored, chromium
from benchmarks.explorer_speed import PLANE_AFTER, PREY, WINDOW, served

# After one edit in so many, the chosen point's panel is left to finish, as when someone reads it.
PAUSE_EVERY = 10


def page_megabytes() -> float:
    """Of the processes that render pages. Their images are no part of JavaScript's heap."""
    children = psutil.Process().children(recursive=True)
    renderers = [one for one in children if "--type=renderer" in " ".join(one.cmdline())]
    return sum(one.memory_info().rss for one in renderers) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=1000, help="each is followed by a pan")
    edits = parser.parse_args().edits
    print("edits  server, MB  threads  page, MB")
    with chromium() as browser, served(PREY) as (url, server):
        tab = Explored(browser.new_page(viewport=WINDOW)).open(url)
        tab.page.locator("#resolution").select_option("128")
        for edit in range(1, edits + 1):
            text = PREY.replace("d x y", f"d x y/(1 + {edit / 10**4} x)")
            tab.page.evaluate(PLANE_AFTER, {"control": "#equations", "value": text})
            tab.page.evaluate(PLANE_AFTER, {"pan": [0.1 * (-1) ** edit] * 2})
            if edit % PAUSE_EVERY == 0:
                tab.judged()
            if edit % max(1, edits // 10) == 0:
                sizes = f"{server.memory_info().rss / 1e6:10.0f}  {server.num_threads():7d}"
                print(f"{edit:5d}  {sizes}  {page_megabytes():8.0f}", flush=True)
        tab.page.close()
    assert not tab.errors, tab.errors


if __name__ == "__main__":
    main()
