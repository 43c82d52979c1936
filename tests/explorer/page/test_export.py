"""The Export menu."""

import numpy as np
import pandas as pd
from playwright.sync_api import expect


def test_the_keyboard_downloads_a_table_and_an_edit_stops_exports(tab, url, example):
    view = example("logistic") | {"resolution": 128, "steps": 200}
    page = tab.open(url, **view).page
    opener = page.get_by_role("button", name="Export", exact=True)
    opener.press("Enter")
    expect(page.get_by_role("button", name="Orbit diagram: PNG")).to_be_focused()
    expect(page.get_by_role("button", name="Boundaries: CSV")).to_have_count(0)
    page.keyboard.press("ArrowLeft")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename == "orbit_diagram.csv"
    rows = pd.read_csv(download.value.path())
    assert rows.r.nunique() == 256
    settled = rows[rows.r < 2.8]
    np.testing.assert_allclose(settled.x, 1 - 1 / settled.r, rtol=1e-12)
    expect(opener).to_be_focused()

    page.evaluate("""async () => {
        const { state, update } = await import("./state.js");
        const [fitted, refits] = [{ r: 3.25, k: 1 }, { r: [3.125, NaN], k: [1, 2] }];
        update({ estimates: { equations: state.view.equations, fitted, refits } });
    }""")
    opener.click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Python").click()
    script = download.value.path().read_text(encoding="utf-8")
    assert "[3.125, np.nan]" in script and view["equations"] in script

    tab.type_equations("x' = r x (")
    opener.click()
    expect(page.locator("#export-menu")).to_contain_text("not those of the picture")
    expect(page.locator("#export-menu button:enabled")).to_have_count(0)
    opener.press("Escape")
    expect(page.locator("#export-menu")).to_be_hidden()
