"""The web map in headless Chromium, with Leaflet from its npm package and no network."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from pyproj import Transformer

from gisrisk.write.styles import WARM
from tests.sites import CRS, EAST, NORTH
from tests.write.conftest import HOSTILE

LEAFLET = Path(__file__).resolve().parents[1] / "node_modules" / "leaflet" / "dist"
THE_MAP = "window.resultsMap"


@pytest.fixture(scope="module")
def browser():
    chromium = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not (chromium and LEAFLET.is_dir()):
        (pytest.fail if os.environ.get("GISRISK_NEEDS_BROWSER") else pytest.skip)(
            "needs Chromium, and npm for Leaflet"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


@pytest.fixture
def page(browser, folder):
    def serve(route):
        url = route.request.url
        if "/leaflet@" in url:
            route.fulfill(path=LEAFLET / url.split("/dist/")[1])
        elif url.startswith("http"):
            route.abort()
        else:
            route.continue_()

    page, errors = browser.new_page(viewport={"width": 1300, "height": 800}), []
    page.route("**/*", serve)
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((folder / "map.html").as_uri())
    yield page
    assert errors == []
    assert page.evaluate("window.hit") is None
    page.close()


def pixel_of(page, east_m, north_m):
    longitude, latitude = Transformer.from_crs(CRS, 4326, always_xy=True).transform(
        EAST + east_m, NORTH + north_m
    )
    point = page.evaluate(f"{THE_MAP}.latLngToContainerPoint([{latitude}, {longitude}])")
    return point["x"], point["y"]


def test_the_legend_follows_the_switcher(page):
    legend = page.locator(".legend")
    expect(page.locator(".leaflet-control-scale")).to_be_visible()
    expect(legend).to_contain_text("Individual risk, deaths per year")
    expect(legend).not_to_contain_text("kW/m²")
    for layer in ("Highest radiant flux", "Escalation arrows", "Planning zones"):
        page.locator(".leaflet-control-layers").get_by_text(layer).click()
        expect(legend).to_contain_text(layer)


def test_a_tank_pops_up_and_its_name_stays_text(page):
    page.mouse.click(*pixel_of(page, 38, 5))
    popup = page.locator(".leaflet-popup-content")
    expect(popup).to_contain_text(f"Tank {HOSTILE}")
    expect(popup).to_contain_text("gasoline")
    expect(page.locator(".legend h1")).to_have_text(HOSTILE)


def test_a_receptor_with_no_limit_has_its_own_symbol_and_says_what_is_left_out(page):
    expect(page.locator(".legend")).to_contain_text("no limit")
    page.locator(".symbol").click()
    popup = page.locator(".leaflet-popup-content")
    expect(popup).to_contain_text("no limit")
    expect(popup).to_contain_text("vapour cloud")


def test_a_click_gives_the_risk_there_and_its_causes(page, results):
    page.mouse.click(*pixel_of(page, 20.5, 35.5))
    table = results.explain(EAST + 20.5, NORTH + 35.5)
    expect(page.locator(".leaflet-popup-content")).to_contain_text(table.source[0])
    assert float(page.locator(".risk").inner_text()) == pytest.approx(
        table.risk_per_year.sum(), rel=0.12
    )


def test_the_overlay_lines_up_with_the_vectors(page):
    for layer in ("Risk contours", "Plant", "Receptors"):
        page.locator(".leaflet-control-layers").get_by_text(layer, exact=True).click()
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    within_bund = 0.7 * np.array(list(bytes.fromhex(WARM[5][1:]))) + 0.3 * np.array([244, 244, 242])
    # The two upwind walls: 1e-4 ends at them.
    for inside, outside in (((-23.5, 0), (-26.5, 0)), ((20, -23.5), (20, -26.5))):
        colours = [
            np.array(picture.getpixel(tuple(map(round, pixel_of(page, *each)))))
            for each in (inside, outside)
        ]
        assert [bool(np.abs(each - within_bund).max() < 6) for each in colours] == [True, False]
