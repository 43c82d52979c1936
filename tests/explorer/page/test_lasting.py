"""Edits, files, failures, two tabs and a server that goes away."""

import json

import jax.numpy as jnp
from playwright.sync_api import expect

import jaxmaps as jm

LOGISTIC = "x' = r x (1 - x)\nr = 3.2 in [2.5, 4]\nx = 0.4; x in [0, 1]\nextinct below 0"
MISTAKEN = "# 😀 <b>\nx' = r x/2π\nr = 1"


def test_a_mistake_is_marked_and_keeps_the_view_and_the_text(tab, url, example):
    page = tab.open(url, **example("henon")).judged().page
    before = tab.view
    for _ in ("typed", "reloaded"):
        if tab.page.locator("#mistake").is_hidden():
            tab.type_equations(MISTAKEN)
        expect(page.locator("#mistake")).to_contain_text("Line 2: x/2 pi can be read two ways")
        expect(page.locator("#marking mark")).to_have_text("π")
        expect(page.locator("#plane-notices")).to_contain_text("earlier equations")
        for name in ("plane-canvas", "summary", "phase-canvas", "series-canvas"):
            expect(page.locator(f"#{name}")).to_contain_class("outdated")
        assert tab.view == before
        page.reload()
        expect(page.locator("#equations")).to_have_value(MISTAKEN)

    tab.type_equations(LOGISTIC).filled().judged()
    assert [axis["name"] for axis in tab.view["axes"]] == ["r"]
    expect(page.locator("#summary h3")).to_have_text("period 2")
    expect(page.locator("#plane-notices")).to_be_empty()
    expect(page.locator("#phase-title")).to_have_text("Cobweb")


def test_an_example_does_not_lose_what_was_typed(tab, url, example):
    tab.open(url, **example("logistic")).type_equations(MISTAKEN)
    expect(tab.page.locator("#mistake")).to_be_visible()
    tab.page.get_by_label("Examples").select_option("Hénon map")
    expect(tab.page.locator("#equations")).to_have_value(example("henon")["equations"])
    tab.page.go_back()
    expect(tab.page.locator("#equations")).to_have_value(MISTAKEN)


def test_what_does_not_apply_says_why(tab, url, example):
    page = tab.open(url, **example("logistic")).page
    tab.type_equations("x' = x/2 + normal(0, 1); x = 0").filled().judged()
    expect(page.locator("#plane-notices")).to_contain_text("no parameter, so there is no plane")
    expect(page.locator("#phase-notices")).to_contain_text("draws noise")
    expect(page.locator("#summary h3")).to_have_text("noisy")


def test_what_stands_in_is_said_until_it_is_chosen(tab, url, example):
    notes = tab.open(url, **example("logistic")).page.locator("#notes p")
    tab.type_equations("x' = r x (1 - x)")
    expect(notes).to_contain_text(["No value is given for r, so 1 stands in", "No start is given"])
    tab.set("r", 0.5).set("start of x", 0.2).judged()
    expect(notes).to_have_count(0)
    expect(tab.page.locator("#summary")).to_contain_text("comes to rest at zero")


def test_a_failed_computation_keeps_the_last_picture(tab, url, example):
    page = tab.open(url, **example("logistic")).page
    # The result has a variable of that name.
    tab.type_equations("x' = status x; status = 0.5; x = 1")
    expect(page.locator("#plane-notices .problem")).to_contain_text("Rename that parameter")
    expect(page.locator("#plane-canvas")).to_contain_class("outdated")
    page.get_by_role("button", name="Back", exact=True).click()
    assert "period 2" in tab.filled().tooltip(3.2, 0.5)


def test_long_work_can_be_cancelled_and_taken_up_again(tab, url, example):
    page = tab.open(url, **example("henon")).page
    tab.set("Steps", 10**6)
    page.get_by_role("button", name="Cancel: Filling the plane").click()
    expect(page.locator("#plane-notices")).to_contain_text("The plane was cancelled")
    expect(page.get_by_role("progressbar", name="Filling the plane")).to_have_count(0)
    page.get_by_role("button", name="Go on").click()
    expect(page.get_by_role("progressbar", name="Filling the plane")).to_be_visible()


def test_a_saved_view_opens_in_another_tab_and_the_two_go_their_own_ways(new_tab, url, example):
    first = new_tab().open(url, **example("henon")).set("a", 0.2).set("start of y", -0.25)
    with first.page.expect_download() as download:
        first.page.get_by_role("button", name="Save view").click()
    saved = json.loads(download.value.path().read_text(encoding="utf-8"))
    assert saved == {"format": "jaxmaps-view", "format_version": 1, "view": first.view}
    assert saved["view"]["start"] == [0.1, -0.25]

    second = new_tab().open(url, **example("logistic"))
    file = {"name": "v.json", "mimeType": "", "buffer": json.dumps(saved).encode()}
    second.page.locator("#open-file").set_input_files(file)
    expect(second.page.get_by_label("a", exact=True)).to_have_value("0.2")
    assert second.view == first.view
    second.set("a", 0.6).judged()
    expect(second.page.locator("#summary h3")).to_have_text("period 2")
    expect(first.judged().page.locator("#summary h3")).to_have_text("fixed point")

    second.page.locator("#open-file").set_input_files(file | {"name": "<i>.json", "buffer": b"[]"})
    expect(second.page.locator("#banners")).to_contain_text("<i>.json is not a saved view")


def test_a_damaged_address_says_so_and_opens_the_usual_view(tab, url):
    tab.page.goto(url + "#%7B%22equations%22:")
    expect(tab.page.locator("#banners")).to_contain_text("cut short or damaged")
    assert "Consensus" in tab.filled().view["equations"]


def test_a_python_maps_names_stay_text_and_the_page_says_when_the_server_has_gone(tab):
    names = ["<img src=x>", "constructor"]
    model = jm.Model(lambda x, toString: toString * jnp.flip(x) + 1, names=names, start=(0, 1))
    with jm.explore(model, vary={"toString": (0, 0.9)}, browser=False, block=False) as explorer:
        page = tab.open(explorer.url).judged().page
        expect(page.locator("#start label")).to_have_text(names)
        expect(page.locator("#python")).to_contain_text("from Python")
        expect(page.locator("#summary dd").last).to_have_text("1.8182")
    expect(page.locator("#banners")).to_contain_text("The server has gone")
    tab.type_equations(LOGISTIC)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save view").click()
    assert json.loads(download.value.path().read_text(encoding="utf-8"))["draft"] == LOGISTIC
    expect(page.locator("#equations")).to_have_value(LOGISTIC)
