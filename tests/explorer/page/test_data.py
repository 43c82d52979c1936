import numpy as np
import pytest
from playwright.sync_api import expect

RICKER = {
    "equations": "N' = N exp(r (1 - N/K))\nr = 2.3 in [1.5, 4]\nK = 100\nN = 60",
    "axes": [{"name": "r", "low": 1.5, "high": 4}],
    "resolution": 128,
    "steps": 50,
}
COUNTS = 100.0 * np.array([12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110, 96, 85, 115, 92])
PATIENCE = {"timeout": 120_000}


def give(page, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    page.set_input_files("#data-file", file)


def estimates(page):
    return page.evaluate("import('./state.js').then(({ state }) => state.estimates ?? null)")


@pytest.fixture
def page(tab, url):
    tab.open(url, **RICKER).page.get_by_role("tab", name="Your data").click()
    return tab.page


def test_choices_are_made_from_lists_and_outlast_a_bad_file_and_a_reload(page):
    rows = [f"{jar},{day},{day * 2 + 1},{9 - day}" for jar in ("A", "<b>") for day in range(4)]
    give(page, "jars.csv", "\n".join(["jar,day,prey,hunters", *rows, "<b>,4,3,3"]))
    page.get_by_label("jar", exact=True).select_option("<b>")
    page.get_by_text("Which column holds the counts?").wait_for()
    page.get_by_role("combobox", name="Counts", exact=True).select_option("hunters")
    samples = page.locator("#data-series dd").nth(1)
    expect(samples).to_have_text("day 0 to 4", **PATIENCE)
    page.get_by_label("jar", exact=True).select_option("A")
    expect(samples).to_have_text("day 0 to 3", **PATIENCE)

    give(page, "empty.csv", "")
    expect(page.locator("#data").get_by_role("alert")).to_contain_text("empty.csv", **PATIENCE)
    expect(samples).to_have_text("day 0 to 3")
    page.reload()
    expect(samples).to_have_text("day 0 to 3", **PATIENCE)


def test_a_fit_goes_on_the_plane_until_its_equations_change(tab, page):
    give(page, "pond.csv", "year,n\n" + "".join(f"{2000 + i},{n}\n" for i, n in enumerate(COUNTS)))
    page.get_by_text("Model and noise").click()
    tab.set("Refits", 40)
    page.get_by_role("button", name="Fit the map").click()
    page.locator("#data-forecast canvas").wait_for()
    slope, r = np.polyfit(COUNTS[:-1], np.diff(np.log(COUNTS)), 1)
    assert tab.view["params"] == pytest.approx({"r": r, "K": -r / slope}, 1e-5)
    refits = estimates(page)["refits"]["r"]
    assert len(refits) == 40
    assert tab.view["axes"][0]["low"] < np.quantile(refits, 0.1)
    expect(page.locator("#data-verdict h3")).to_have_text("A stable equilibrium")
    expect(page.locator("#key")).to_contain_text("40 bootstrap refits", **PATIENCE)

    tab.set("Steps ahead", 5)
    expect(page.locator("#data-forecast")).to_contain_text("within 5 steps", **PATIENCE)
    with page.expect_download() as download:
        page.get_by_role("button", name="Forecast (CSV)").click()
    assert len(download.value.path().read_text().splitlines()) == 6

    page.get_by_role("button", name="Back", exact=True).click()
    page.get_by_text("not the colours of the fitted map: K is 100").wait_for()
    assert (tab.view["params"], tab.view["axes"][0]["low"]) == ({}, 1.5)

    tab.type_equations(RICKER["equations"].replace("N/K", "(N/K)^2"))
    page.get_by_text("The report below is not current").wait_for()
    assert estimates(page) is None
