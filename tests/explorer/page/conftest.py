from pathlib import Path

import pytest
from playwright.sync_api import expect

import jaxmaps as jm


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="package")
def browser():
    from benchmarks.browser import chromium

    # A loaded machine is slow, and no test here is about speed.
    expect.set_options(timeout=120_000)
    with chromium() as started:
        yield started


@pytest.fixture(scope="package")
def url():
    with jm.explore(browser=False, block=False) as explorer:
        yield explorer.url


@pytest.fixture
def new_tab(browser):
    """Tabs of one window. The test fails if any has had an error in its console."""
    from benchmarks.browser import Explored

    window, tabs = browser.new_context(viewport={"width": 1280, "height": 800}), []

    def opened():
        tabs.append(Explored(window.new_page()))
        return tabs[-1]

    yield opened
    window.close()
    assert [error for tab in tabs for error in tab.errors] == []


@pytest.fixture
def tab(new_tab):
    return new_tab()
