import pytest

HENON = """
x' = 1 - a x² + c y; y' = b x
a = 0.2 in [0, 0.8]; b = 0.3 in [0.1, 0.5]; c = 1; x = 0.1; y = 0.1
"""
AXES = [{"name": "a", "low": 0, "high": 0.8}, {"name": "b", "low": 0.1, "high": 0.5}]
VIEW = {"equations": HENON, "axes": AXES, "resolution": 128}
CLICK = {"axes": AXES, "near": {"a": 0.37, "b": 0.3}}


def traced(tab):
    tab.frames()
    tab.page.locator("#boundary-controls[aria-busy=false]").wait_for()
    tab.frames()
    return tab.page.evaluate(
        "import('./plane/traced.js').then(({ traced }) => traced().lines.map((one) => one.title))"
    )


def exported_script(page):
    page.get_by_role("button", name="Export", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Python").click()
    return download.value.path().read_text(encoding="utf-8")


def test_a_click_follows_a_boundary_once_and_it_goes_when_a_held_value_changes(tab, url):
    tab.open(url, **VIEW).click(0.3675, 0.3)
    assert traced(tab) == ["flip of period 1"]
    assert "Flip of period 1. The fixed point loses" in tab.tooltip(0.48, 0.2)
    assert "flip" in tab.page.inner_text("#key")
    tab.click(0.48, 0.2)
    assert (traced(tab), len(tab.view["searches"])) == (["flip of period 1"], 1)

    tab.set("c", 0.9)
    assert (traced(tab), tab.view["searches"]) == ([], [])


def test_an_address_is_traced_again_and_a_repeat_is_dropped(tab, url):
    tab.open(url, **VIEW, searches=[CLICK, {"axes": AXES, "near": {"a": 0.48, "b": 0.2}}])
    assert (traced(tab), len(tab.view["searches"])) == (["flip of period 1"], 1)
    tab.page.locator("#nearest[aria-busy=false]").wait_for()
    assert "As a rises flip of period 1 at 0.3675" in " ".join(
        tab.page.inner_text("#nearest").split()
    )

    tab.page.get_by_label("Clear the boundaries").click()
    tab.page.locator("#plane-canvas").press("Enter")
    tab.page.get_by_text("No boundary passes here").wait_for()
    assert (traced(tab), tab.view["searches"]) == ([], [])


def test_a_line_is_hidden_where_a_zoom_would_show_its_error(tab, url):
    narrow = [AXES[0] | {"low": 0.36, "high": 0.375}, AXES[1] | {"low": 0.295, "high": 0.305}]
    tab.open(url, **VIEW | {"axes": narrow}, searches=[CLICK])
    assert traced(tab) == [] and "jm.portrait(" not in exported_script(tab.page)
    tab.page.get_by_role("button", name="Find them here").click()
    assert traced(tab) == ["flip of period 1"]
    assert exported_script(tab.page).count("jm.portrait(") == 1


def test_all_are_found_again_for_a_new_held_value_and_listed_for_the_keyboard(tab, url):
    tab.open(url, **VIEW | {"axes": AXES[:1]})
    tab.page.locator("#plane-canvas").press("b")
    assert traced(tab) == ["fixed point", "2-cycle"]
    tab.set("b", 0.2)
    assert traced(tab) == ["fixed point", "2-cycle"]
    tab.page.locator("#traced summary").press("Enter")
    tab.page.get_by_role("button", name="Flip of period 1").press("Enter")
    assert tab.view["params"]["a"] == pytest.approx(0.48, abs=1e-10)


def test_a_cancelled_search_says_so_and_goes_on(tab, url):
    # So many steps that it cannot finish before it is cancelled.
    chaos = [AXES[0] | {"low": 1.2, "high": 1.4}, AXES[1]]
    tab.open(url, **VIEW).set("Steps", 10**6)
    tab.page.evaluate(
        "(searches) => import('./state.js').then((it) => it.changeView({ searches }))",
        [{"axes": chaos, "near": None}],
    )
    tab.page.get_by_label("Cancel: Finding boundaries").click()
    tab.page.locator("p", has_text="The search is unfinished").get_by_text("Go on").click()
    tab.page.get_by_label("Cancel: Finding boundaries").wait_for()
    assert "unfinished" not in tab.page.inner_text("#plane-notices")
