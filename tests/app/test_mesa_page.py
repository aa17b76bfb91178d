"""`peerwatt ui --mesa` in Chromium, with no request to any other host."""

import re

import pytest
from browser import CHROMIUM, Tab, chromium, peerwatt_ui
from playwright.sync_api import expect

import peerwatt
from peerwatt.results.figures.style import to_bytes

SETTINGS = {"years": 1, "population.homes": 23, "market.trader_margin": 0.125, "seed": 77}
_SIZE_AND_SUM = """async image => {
    const bytes = new Uint8Array(await (await fetch(image.src)).arrayBuffer());
    return [bytes.length, bytes.reduce((sum, byte) => sum + byte, 0)];
}"""


def step_to(tab, first, last):
    for steps in range(first, last + 1):
        tab.press("Step" if steps else "Reset")
        expect_steps(tab, steps)


def expect_steps(tab, steps):
    expect(tab.page.get_by_text(re.compile(rf"^(Step|Time): {steps}(\.0)?$"))).to_be_visible()  # by Mesa's version


def expect_figures(tab, settings, steps):
    """The page's two pictures are those of the same model in Python."""
    model = peerwatt.MarketModel(peerwatt.Scenario("D", settings))
    model.advance(steps)
    pngs = [
        to_bytes(draw(model), quickly=True) for draw in (peerwatt.figures.settlement, peerwatt.figures.neighbourhood)
    ]
    expected = [[len(png), sum(png)] for png in pngs]
    for _ in range(200):
        found = [image.evaluate(_SIZE_AND_SUM) for image in tab.page.locator("img.widget-image").all()]
        if found == expected:
            break
        tab.page.wait_for_timeout(100)
    assert found == expected


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="install Chromium, or set PEERWATT_CHROMIUM to its path")
def test_mesas_page_steps_the_scenario_that_was_given():
    options = [word for key, value in SETTINGS.items() for word in ("--set", f"{key}={value}")]
    with peerwatt_ui("D", "--mesa", *options) as server, chromium() as browser:
        tab = Tab(browser, server.url)
        step_to(tab, 1, 2)
        expect_figures(tab, SETTINGS, 2)

        other = Tab(browser, server.url)
        expect_steps(other, 0)

        step_to(tab, 0, 1)
        expect_figures(tab, SETTINGS, 1)

        tab.choose("Seed", "3")
        step_to(tab, 0, 1)
        expect_figures(tab, SETTINGS | {"seed": 3}, 1)
        assert tab.problems + other.problems == []
        assert server.problems == ""


def test_a_stored_run_is_refused(cli, small_run, tmp_path):
    small_run.save(tmp_path / "run")
    code, _, errors = cli("ui", tmp_path / "run", "--mesa", "--no-browser")
    assert code == 2
    assert "--mesa steps a new model, not a stored run" in errors
