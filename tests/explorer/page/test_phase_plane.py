import numpy as np
import pytest
from playwright.sync_api import expect

CHART = "const { chart } = (await import('./point/phase.js')).phase;"


def ranges(tab):
    tab.frames()
    ends = "[chart.x, chart.y].map((axis) => [axis.low, axis.high])"
    return np.array(tab.page.evaluate(f"async () => {{ {CHART} return {ends}; }}"))


def place(tab, x, y):
    tab.page.locator("#phase-canvas").scroll_into_view_if_needed()
    tab.frames()
    return tab.page.evaluate(f"""async () => {{
        {CHART}
        const {{ left, top }} = chart.canvas.getBoundingClientRect();
        return [left + chart.px({x}), top + chart.py({y})];
    }}""")


def words_at(tab, x, y):
    tab.page.mouse.move(*place(tab, x, y))
    return tab.page.locator("#phase-tooltip").inner_text()


def computed(tab, name):
    tab.page.locator(f"#overlay-{name}[data-stage=done]").wait_for()
    return tab.page.locator(f"#overlay-{name}")


@pytest.fixture
def rotifers(tab, url, example):
    """Their equilibria are at 0.25 and 0.75."""
    view = example("scaled_consensus") | {"params": {"a": 1.0, "γ": 0.1875}, "resolution": 128}
    return tab.open(url, **view | {"searches": []}).judged()


def test_basins_follow_the_point_and_are_not_shown_for_an_old_one(rotifers):
    tab, page = rotifers, rotifers.page
    page.get_by_role("checkbox", name="Basins").check()
    expect(computed(tab, "basins")).to_contain_text("extinct")
    assert "extinct" in words_at(tab, 0.23, 0.5)
    assert "fixed point" in words_at(tab, 0.27, 0.5)
    # In the same turn of the page's loop, so that nothing new can have come.
    words, is_faded = page.evaluate("""async () => {
        const { phase } = await import("./point/phase.js");
        (await import("./state.js")).setParams({ γ: 0.09 });
        const words = phase.layers.flatMap((layer) => layer.wordsAt(phase.chart, 100, 100));
        return [words, Boolean(document.querySelector("#overlay-basins .outdated .key"))];
    }""")
    assert (words, is_faded) == ([], True)
    computed(tab.judged(), "basins")
    assert "fixed point" in words_at(tab, 0.13, 0.5)
    page.get_by_role("checkbox", name="Basins").uncheck()
    assert "Outcome" not in words_at(tab, 0.5, 0.5)


def test_an_overlay_that_does_not_apply_can_be_reached_and_says_why(rotifers):
    box = rotifers.page.get_by_label("Manifolds", exact=True)
    box.focus()
    box.press("Space")
    expect(box).to_be_focused()
    expect(box).not_to_be_checked()
    assert "no saddles" in rotifers.page.inner_text(f"#{box.get_attribute('aria-describedby')}")
    assert rotifers.view["overlays"] == []


def test_the_phase_plane_is_enlarged_moved_and_refitted(rotifers):
    tab, page, canvas = rotifers, rotifers.page, rotifers.page.locator("#phase-canvas")
    fitted, small = ranges(tab), canvas.bounding_box()["width"]
    page.get_by_role("button", name="Enlarge").click()
    assert canvas.bounding_box()["width"] > 1.5 * small

    page.keyboard.press("ArrowRight")
    width = np.ptp(fitted[0])
    np.testing.assert_allclose(ranges(tab), fitted + np.array([[width / 8], [0]]))
    page.keyboard.press("Home")
    before = place(tab, 0.75, 0.75)
    page.mouse.move(*before)
    page.mouse.wheel(0, -300)
    expect(page.get_by_role("button", name="Refit")).to_be_enabled()
    assert np.ptp(ranges(tab)[0]) < 0.9 * width
    np.testing.assert_allclose(place(tab, 0.75, 0.75), before, atol=2)

    page.mouse.down()
    page.mouse.move(before[0] - 60, before[1] + 40, steps=3)
    page.mouse.up()
    np.testing.assert_allclose(place(tab, 0.75, 0.75), np.add(before, [-60, 40]), atol=3)
    np.testing.assert_allclose(tab.view["window"], ranges(tab))

    page.get_by_role("button", name="Refit").click()
    np.testing.assert_allclose(ranges(tab), fitted)
    page.keyboard.press("Escape")
    assert canvas.bounding_box()["width"] == small
    expect(page.get_by_role("button", name="Enlarge")).to_be_focused()


def test_cycles_are_listed_and_can_be_cancelled_and_tried_again(rotifers):
    tab, page = rotifers, rotifers.page
    # The first request is held back, so that it lasts until it is cancelled.
    page.evaluate("""() => {
        const { send } = WebSocket.prototype;
        WebSocket.prototype.send = function (text) {
            if (text.includes('"task":"overlay"')) WebSocket.prototype.send = send;
            else send.call(this, text);
        };
    }""")
    page.get_by_label("Cycles up to period 4").check()
    page.get_by_label("Cancel: Cycles").click()
    page.locator("#overlay-cycles").get_by_role("button", name="Try again").click()
    listed = computed(tab, "cycles")
    listed.locator("summary").click()
    # The multiplier at an equilibrium N is 1 - 1/N + 2γ/N².
    expect(listed).to_contain_text("Fixed point, repelling, at 0.25: multiplier 3")
    assert "Fixed point, stable: multiplier 0.3333" in words_at(tab, 0.75, 0.75)
