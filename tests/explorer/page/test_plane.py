"""The plane and the chosen point, as someone would use them."""

import numpy as np
import pytest
from playwright.sync_api import expect

import jaxmaps as jm

COLOUR_AT = """([x, y]) => {
    const canvas = document.querySelector("#plane-canvas");
    const { left, top } = canvas.getBoundingClientRect();
    const place = [x - left, y - top].map((one) => one * devicePixelRatio);
    const copy = new OffscreenCanvas(1, 1).getContext("2d");
    copy.drawImage(canvas, ...place, 1, 1, 0, 0, 1, 1);
    return "#" + [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)]
        .map((channel) => channel.toString(16).padStart(2, "0")).join("");
}"""


def ends(tab):
    return np.array([[axis["low"], axis["high"]] for axis in tab.view["axes"]])


def number(text):
    return float(text.replace("−", "-"))


def test_it_opens_on_the_rotifers(tab, url):
    tab.open(url).judged()
    expect(tab.page.locator("#examples")).to_have_value("Rotifers (Berezovskaya, Karev and Snell)")
    # The equilibrium vanishes at 4 a γ = 1.
    assert "period 1" in tab.tooltip(2, 0.11)
    assert "extinct" in tab.tooltip(2, 0.14)
    expect(tab.page.locator("#summary h3")).to_have_text("period 2")


def test_cells_have_the_librarys_numbers_and_the_keys_colours(tab, url, example):
    view = example("henon") | {"resolution": 128}
    over = {"a": (np.arange(128) + 0.5) / 64, "b": (np.arange(128) + 0.5) / 128 - 0.5}
    options = {"measure": ["period", "lyapunov"], "steps": 1000, "transient": 1000}
    plane = jm.sweep(jm.parse_map(view["equations"]), None, over=over, **options)
    cells = [plane.isel(a=i, b=j) for i, j in [(10, 100), (40, 110), (62, 102), (70, 30)]]
    assert [int(cell.period) for cell in cells[:3]] == [1, 2, 4]

    tab.open(url, **view)
    for cell, colour in zip(cells, ["#cfe3f2", "#86b9de", "#3b88c3"], strict=False):
        point = float(cell.a), float(cell.b)
        assert tab.tooltip(*point).splitlines()[1] == f"period {int(cell.period)}"
        assert tab.page.evaluate(COLOUR_AT, tab.place(*point)) == colour
    expect(tab.page.locator("#key")).to_contain_text("diverged")
    tab.page.get_by_label("Colour").select_option("exponent")
    tab.filled()
    for cell in cells:
        shown = number(tab.tooltip(float(cell.a), float(cell.b)).split()[-1])
        assert shown == pytest.approx(float(cell.lyapunov), rel=1e-3)


def test_a_click_chooses_a_point_and_the_panel_has_its_numbers(tab, url, example):
    tab.open(url, **example("henon")).click(0.2, 0.3).judged()
    a, b = (tab.view["params"][name] for name in "ab")
    assert (a, b) == pytest.approx((0.2, 0.3), abs=0.005)
    assert number(tab.page.get_by_label("a", exact=True).input_value()) == a
    x = (b - 1 + np.sqrt((1 - b) ** 2 + 4 * a)) / (2 * a)
    multipliers = sorted(np.roots([1, 2 * a * x, -b]), key=abs, reverse=True)
    expect(tab.page.locator("#summary h3")).to_have_text("fixed point")
    row = tab.page.locator("#summary dt:text('Multipliers') + dd")
    assert list(map(number, row.inner_text().split(","))) == pytest.approx(multipliers, rel=1e-3)
    assert number(tab.page.locator("#summary dt:text-is('x') + dd").inner_text()) == pytest.approx(
        x, 1e-4
    )


def test_a_drag_pans_the_wheel_zooms_about_the_pointer_and_both_can_be_undone(tab, url, example):
    tab.open(url, **example("henon"))
    mouse, whole = tab.page.mouse, ends(tab)
    mouse.move(*tab.place(1, 0))
    mouse.down()
    mouse.move(*tab.place(1.5, 0.1), steps=4)
    mouse.up()
    panned = ends(tab)
    np.testing.assert_allclose(panned, [[-0.5, 1.5], [-0.6, 0.4]], atol=0.005)
    assert tab.view["params"] == {}
    assert "period 1" in tab.filled().tooltip(-0.05, -0.55)
    tab.page.wait_for_function("() => history.state.depth === 1")

    pointer = tab.place(0.5, 0.2)
    mouse.move(*pointer)
    mouse.wheel(0, -300)
    tab.page.wait_for_function("() => history.state.depth === 2")
    assert np.ptp(ends(tab)[0]) < 1
    assert tab.place(0.5, 0.2) == pytest.approx(pointer, abs=1.5)

    zoomed = tab.view
    tab.page.reload()
    assert tab.filled().view == zoomed == tab.view_in_address
    tab.page.get_by_role("button", name="Back", exact=True).click()
    expect(tab.page.get_by_label("Highest value up")).to_have_value("0.4")
    np.testing.assert_array_equal(ends(tab), panned)
    tab.page.go_back()
    expect(tab.page.get_by_label("Highest value up")).to_have_value("0.5")
    np.testing.assert_array_equal(ends(tab), whole)


def test_the_keys_do_the_same_and_the_zoom_stops_cleanly(tab, url, example):
    tab.open(url, **example("henon") | {"resolution": 128, "params": {"a": 0.2}})
    canvas = tab.page.locator("#plane-canvas")
    canvas.press("Shift+ArrowUp")
    assert tab.view["params"] == {"a": 0.2, "b": 0.31}
    canvas.press("ArrowLeft")
    np.testing.assert_allclose(ends(tab), [[-0.25, 1.75], [-0.5, 0.5]])
    for _ in range(60):
        canvas.press("+")
    expect(tab.page.locator("#plane-notices")).to_contain_text("deepest zoom")
    np.testing.assert_allclose(np.ptp(ends(tab), axis=1), [2e-10, 1e-10], rtol=0.03)
    assert tab.filled().tooltip(0.2, 0.31).splitlines()[1] == "period 1"
    canvas.press("Home")
    np.testing.assert_array_equal(ends(tab), [[0, 2], [-0.5, 0.5]])


def test_one_axis_gives_an_orbit_diagram_and_a_slider_changes_it(tab, url, example):
    tab.open(url, **example("henon"))
    tab.page.get_by_label("Parameter up").select_option(label="x")
    # The fixed point doubles at a = 3 (1 - b)² / 4.
    assert "period 2" in tab.filled().tooltip(0.5, 0)
    x = (-0.7 + np.sqrt(0.49 + 0.8)) / 0.4
    px, py = tab.place(0.2, x)
    column = [tab.page.evaluate(COLOUR_AT, [px, py + dy]) for dy in (-1, 0, 1, 30)]
    assert min(column[:3]) < "#b0b0b0"
    assert column[3] == "#ffffff"
    tab.page.get_by_label("b, slider").fill("100")
    assert tab.view["params"] == {"b": 0}
    assert "period 1" in tab.filled().tooltip(0.5, 0)


def test_any_parameter_may_be_an_axis_and_logarithmic(tab, url, example):
    tab.open(url, **example("henon") | {"resolution": 128})
    tab.page.get_by_label("Parameter across").select_option(label="b")
    tab.page.get_by_label("Logarithmic up").check()
    tab.set("Lowest value up", "0,02").filled()
    assert tab.view["axes"][1] == {"name": "a", "low": 0.02, "high": 2, "log": True}
    heights = [tab.place(0, a)[1] for a in (0.02, 0.2, 2)]
    assert heights[1] == pytest.approx(np.mean(heights))
    assert ["period 1" in tab.tooltip(0.3, a) for a in (0.33, 0.41)] == [True, False]

    for text in ("0", "3", "lots", "1,000"):
        tab.set("Lowest value up", text)
        expect(tab.page.get_by_label("Lowest value up")).to_have_attribute("aria-invalid", "true")
        assert tab.view["axes"][1]["low"] == 0.02


def test_it_fits_a_small_dense_screen_and_every_control_has_a_label(browser, url, example):
    from benchmarks.browser import Explored

    window = browser.new_context(viewport={"width": 1024, "height": 700}, device_scale_factor=2)
    tab = Explored(window.new_page()).open(url, **example("henon")).judged()
    widths = tab.page.locator("html, header, section, #point").evaluate_all(
        "(all) => all.map((one) => one.scrollWidth - one.clientWidth)"
    )
    canvas = tab.page.locator("#plane-canvas")
    assert canvas.evaluate("(one) => one.width / one.clientWidth") == 2
    unnamed = tab.page.locator("input, select, textarea, button:empty").evaluate_all(
        "(all) => all.filter((one) => !one.ariaLabel && !one.labels.length).map((one) => one.id)"
    )
    window.close()
    assert (set(widths), unnamed, tab.errors) == ({0}, [], [])
