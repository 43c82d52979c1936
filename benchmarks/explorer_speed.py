"""The explorer's waits, timed in Chromium, beside the same sweep in the library.

Each ends when the page has drawn the result. The server is the command, with an empty cache.
"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import jaxmaps as jm
from benchmarks.browser import Explored, chromium

PREY = """x' = r x (1 - x) - c x y
y' = d x y
r = 3.3 in [1.2, 4]; d = 3.25 in [1.2, 4]; c = 1
x = 0.3; y = 0.3"""
REPEATS = 7
WINDOW = {"width": 1280, "height": 800}

# Gives a function that pans by a share of each axis.
PAN = """async () => {
    const modules = ["./navigation.js", "./plane/moves.js", "./plane/plane.js"];
    const [{ panned }, { show }, { plane }] = await Promise.all(modules.map((one) => import(one)));
    return (shares) => show(panned(plane.axes, shares));
}"""
# Runs `act`, and gives the seconds until the plane is first covered and until it is whole.
PLANE_AFTER = """async (act) => {
    const canvas = document.querySelector("#plane-canvas");
    const seen = (states) => new Promise((resolve) => {
        new MutationObserver((_, observer) => {
            const isCurrent = !canvas.classList.contains("stale");
            if (!isCurrent || !states.includes(canvas.dataset.filled)) return;
            observer.disconnect();
            resolve((performance.now() - began) / 1000);
        }).observe(canvas, { attributeFilter: ["data-filled"] });
    });
    const pan = await (PAN)();
    const waits = [seen(["coarse", "whole"]), seen(["whole"])];
    const began = performance.now();
    if (act.pan) pan(act.pan);
    else {
        const control = document.querySelector(act.control);
        control.value = act.value;
        control.dispatchEvent(new Event("input"));
    }
    return Promise.all(waits);
}""".replace("PAN", PAN)
ORBIT_AFTER = """async (r) => {
    const canvas = document.querySelector("#phase-canvas");
    const { setParams } = await import("./state.js");
    const began = performance.now();
    setParams({ r });
    await new Promise((resolve) => new MutationObserver((_, observer) => {
        if (canvas.dataset.current === "true") resolve(observer.disconnect());
    }).observe(canvas, { attributeFilter: ["data-current"] }));
    const { filled } = document.querySelector("#plane-canvas").dataset;
    return [(performance.now() - began) / 1000, filled];
}"""
# Pans at every frame for two seconds, and gives the seconds from each pan to its drawing.
DRAG = """async () => {
    const pan = await (PAN)();
    const waits = [];
    for (const began = performance.now(); performance.now() - began < 2000; ) {
        const moved = performance.now();
        pan([0.004, 0.002]);
        await new Promise(requestAnimationFrame);
        waits.push((performance.now() - moved) / 1000);
    }
    return waits;
}""".replace("PAN", PAN)


@contextlib.contextmanager
def served(equations: str | None) -> Iterator[tuple[str, psutil.Process]]:
    """The command's link, and its process."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "jaxmaps", "explore", "--no-browser"]
        if equations:
            Path(folder, "prey.map").write_text(equations, encoding="utf-8")
            command.append(f"{folder}/prey.map")
        environment = os.environ | {"XDG_CACHE_HOME": folder}
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                yield server.stdout.readline().split()[-1], psutil.Process(server.pid)
            finally:
                server.kill()


def show(what: str, seconds: list[float], target: str) -> None:
    print(f"{what:62} {statistics.median(seconds):6.3f} {max(seconds):6.3f}  {target}", flush=True)


def first_picture(tab: Explored, equations: str | None) -> float:
    began = time.perf_counter()
    with served(equations) as (url, _):
        tab.page.goto(url, wait_until="commit")
        tab.page.wait_for_function(
            "() => /coarse|whole/.test(document.querySelector('#plane-canvas')?.dataset.filled)"
        )
        seconds = time.perf_counter() - began
        tab.page.goto("about:blank")
    return seconds


def library_seconds(measure: str, c: float) -> float:
    values = 1.2 + (np.arange(512) + 0.5) / 512 * 2.8
    options = {"over": {"r": values, "d": values}, "steps": 1000, "transient": 1000}
    began = time.perf_counter()
    jm.sweep(jm.parse_map(PREY), None, {"c": c}, measure=measure, progress=False, **options)
    return time.perf_counter() - began


def planes(tab: Explored, url: str, measure: str) -> None:
    tab.open(url).page.locator("#measure").select_option(measure)
    tab.filled().idle()
    library_seconds(measure, 1.0)
    coarse, whole, library = [], [], []
    for notch in range(101, 101 + REPEATS):
        waits = tab.page.evaluate(
            PLANE_AFTER, {"control": "[aria-label='c, slider']", "value": notch}
        )
        coarse.append(waits[0])
        whole.append(waits[1])
        tab.idle()
        library.append(library_seconds(measure, notch / 100))
    show(f"{measure}: a coarse picture after a slider's move", coarse, "0.15")
    show(f"{measure}: the plane of 512²", whole, "")
    show(f"{measure}: the same sweep in the library", library, "")
    show(f"{measure}: the one over the other", list(np.divide(whole, library)), "1.5")
    pans = []
    for _ in range(REPEATS):
        tab.open(url).page.locator("#measure").select_option(measure)
        pans.append(tab.filled().idle().page.evaluate(PLANE_AFTER, {"pan": [0.2, -0.2]})[0])
    show(f"{measure}: a coarse picture after a pan", pans, "0.15")


def orbits(tab: Explored, url: str) -> None:
    tab.open(url).idle()
    at_rest = [tab.idle().page.evaluate(ORBIT_AFTER, 3 + i / 50)[0] for i in range(REPEATS)]
    show("The orbit", at_rest, "0.1")
    tab.page.locator("#measure").select_option("fate")
    tab.page.locator("#resolution").select_option("1024")
    tab.filled().idle().set("c", 1.5)
    while_filling = []
    for i in range(REPEATS):
        tab.page.wait_for_timeout(200)
        seconds, filled = tab.page.evaluate(ORBIT_AFTER, 2 + i / 50)
        while_filling += [seconds] if filled != "whole" else []
    show("The orbit, while the plane is being filled", while_filling, "0.1")


def edits(tab: Explored, url: str) -> None:
    tab.open(url)
    waits = []
    for i in range(REPEATS):
        text = PREY.replace("d x y", f"d x y/(1 + 0.0{i + 1} x)")
        waits.append(
            tab.idle().page.evaluate(PLANE_AFTER, {"control": "#equations", "value": text})[0]
        )
    show("A first picture after an edit", waits, "1")


def seconds_to_rest(server: psutil.Process) -> float:
    """Until the last time that it used a third of a core."""
    began = last_busy = time.perf_counter()
    while time.perf_counter() - last_busy < 0.5:
        if server.cpu_percent(0.03) > 35:
            last_busy = time.perf_counter()
    return last_busy - began


def cancelling(tab: Explored, url: str, server: psutil.Process) -> None:
    def cancelled(after: float) -> float:
        tab.page.locator("#activity button").first.wait_for()
        tab.page.wait_for_timeout(1000 * after)
        tab.page.locator("#activity button").evaluate_all("(all) => all.map((one) => one.click())")
        return seconds_to_rest(server)

    tab.open(url).idle()
    waits = []
    for i in range(REPEATS):
        tab.set("Steps", 500_000 + i)
        waits.append(cancelled(0.3 + i / 10))
    show("The cores are free, after cancelling a plane", waits, "0.5")

    find = tab.open(url).idle().page.get_by_role("button", name="Find all boundaries")
    find.click()
    waits = []
    for i in range(REPEATS):
        tab.idle().set("c", 1.1 + i / 100)
        waits.append(cancelled(0.3 + i / 4))
    show("The cores are free, after cancelling a search for boundaries", waits, "0.5")


def main() -> None:
    print(f"{'Seconds':62} median   most  target")
    with chromium() as browser:
        tab = Explored(browser.new_page(viewport=WINDOW))
        for name, equations in (("a planar map", PREY), ("the rotifers", None)):
            waits = [first_picture(tab, equations) for _ in range(3)]
            show(f"A first picture after the command, of {name}", waits, "4")
        with served(PREY) as (url, server):
            show("From a move of a drag to its frame", tab.open(url).idle().page.evaluate(DRAG), "")
            for measure in ("period", "lyapunov", "fate"):
                planes(tab, url, measure)
            orbits(tab, url)
            edits(tab, url)
            cancelling(tab, url, server)
            tab.page.close()
    assert not tab.errors, tab.errors


if __name__ == "__main__":
    main()
