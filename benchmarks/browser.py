"""Driving the explorer's page in Chromium, for its tests, its benchmark and its screenshot."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, unquote

from playwright.sync_api import Browser, Page, sync_playwright

# Chromium would otherwise call home at every start.
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_PATIENCE_MS = 120_000


def chromium_path() -> str | None:
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return os.environ.get("JAXMAPS_CHROMIUM") or next(filter(None, found), None)


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    if chromium_path() is None:
        raise FileNotFoundError("Install Chromium, or give its path in JAXMAPS_CHROMIUM.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_OFFLINE)
        yield browser
        browser.close()


class Explored:
    """One tab. `errors` has whatever it has logged as one, or thrown."""

    def __init__(self, page: Page) -> None:
        self.page, self.errors = page, list[str]()
        page.set_default_timeout(_PATIENCE_MS)
        page.on("pageerror", lambda error: self.errors.append(f"{error}\n{error.stack}"))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))

    def open(self, url: str, **view: Any) -> "Explored":
        """At the view with these fields, or else at the server's own."""
        self.page.goto("about:blank")
        self.page.goto(url + (f"#{quote(json.dumps(view))}" if view else ""))
        return self.filled()

    def filled(self) -> "Explored":
        """Wait until the plane is whole, and of the present view."""
        self.frames()
        self.page.locator("#plane-canvas[data-filled=whole]:not(.stale)").wait_for()
        return self

    def judged(self) -> "Explored":
        """Wait until the panel of the chosen point is of the present one."""
        self.frames()
        self.page.locator("#summary:not(.stale) h3").wait_for()
        self.page.locator("#phase-canvas[data-current=true]:not(.stale)").wait_for()
        return self

    def idle(self) -> "Explored":
        """Wait until no work has been listed for longer than it takes any to be."""
        self.page.evaluate("""async () => {
            for (let quiet = 0; quiet < 16; quiet++) {
                await new Promise((go) => setTimeout(go, 50));
                if (document.querySelector("#activity li")) quiet = 0;
            }
        }""")
        return self

    def frames(self) -> None:
        self.page.evaluate("new Promise((go) => requestAnimationFrame(() => setTimeout(go)))")

    @property
    def view(self) -> dict[str, Any]:
        return self.page.evaluate("import('./state.js').then(({ state }) => state.view)")

    @property
    def view_in_address(self) -> dict[str, Any]:
        return json.loads(unquote(self.page.evaluate("location.hash")[1:]))

    def place(self, x: float, y: float) -> tuple[float, float]:
        """Where in the window these values of the plane's axes are."""
        self.frames()
        return tuple(
            self.page.evaluate(
                """async ([x, y]) => {
                    const { chart } = (await import("./plane/plane.js")).plane;
                    const { left, top } = chart.canvas.getBoundingClientRect();
                    return [left + chart.px(x), top + chart.py(y)];
                }""",
                [x, y],
            )
        )

    def click(self, x: float, y: float) -> "Explored":
        self.page.mouse.click(*self.place(x, y))
        return self

    def tooltip(self, x: float, y: float) -> str:
        self.page.mouse.move(*self.place(x, y))
        return self.page.locator("#tooltip").inner_text()

    def type_equations(self, text: str) -> "Explored":
        self.page.get_by_label("Equations", exact=True).fill(text)
        return self

    def set(self, label: str, value: object) -> "Explored":
        """Type in the box with this label, and press Enter."""
        box = self.page.get_by_label(label, exact=True)
        box.fill(str(value))
        box.press("Enter")
        return self
