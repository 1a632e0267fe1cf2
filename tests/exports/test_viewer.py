"""The viewer in a real headless browser."""

import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import sync_playwright

from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.colours import PLAIN_COLOURS
from jaxdla.exports import viewer
from jaxdla.model.geometry import CUBIC, SQUARE
from tests.analysis.samples import deposit
from tests.exports.samples import exported, sample

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]
SIDE = 400


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("the viewer's tests need Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def opened(browser, tmp_path):
    page, faults, requests = browser.new_page(viewport={"width": SIDE, "height": SIDE}, offline=True), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_viewer(specimen, **look):
        exported(specimen, tmp_path / "c.html", **look)
        page.goto((tmp_path / "c.html").as_uri())
        return page

    yield open_viewer
    page.close()
    assert (faults, requests) == ([], [(tmp_path / "c.html").as_uri()])


def ink(page):
    """The x and y of the red pixels on the screen, once the picture has come to rest."""
    page.wait_for_selector("canvas[aria-busy=false]")
    red, green, _ = np.moveaxis(np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int), 2, 0)
    return np.argwhere((red > 60) & (green < 20))[:, ::-1]


def drag(page, right, down, shift=False):
    page.mouse.move(SIDE / 2, SIDE / 2)
    if shift:
        page.keyboard.down("Shift")
    page.mouse.down()
    page.mouse.move(SIDE / 2 + right, SIDE / 2 + down)
    page.mouse.up()
    page.keyboard.up("Shift")


def test_a_flat_cluster_pans_zooms_and_grows(opened):
    sites = np.array([(x, 0) for x in range(40)] + [(39, y) for y in range(1, 9)])
    page = opened(Specimen(sites, SQUARE), colormap="red")
    first = ink(page)
    assert first[first[:, 1].argmin(), 0] > 0.8 * SIDE  # the arm rises on the right
    drag(page, 10, -30)
    assert ink(page).mean(axis=0) - first.mean(axis=0) == pytest.approx([10, -30], abs=1)
    page.mouse.wheel(0, 350)
    page.wait_for_function("() => view.zoom < 1")
    assert np.ptp(ink(page)[:, 0]) == pytest.approx(np.ptp(first[:, 0]) / 2, rel=0.05)
    page.click("#reset")
    page.fill("#growth", "500")
    assert len(ink(page)) == pytest.approx(len(first) / 4, rel=0.1)
    assert page.inner_text("#mass") == "12 particles"
    page.fill("#growth", "950")
    page.click("#play")
    assert np.array_equal(ink(page), first)
    assert (page.inner_text("#mass"), page.inner_text("#play")) == ("48 particles", "Play")


def test_a_solid_turns_and_pans(opened):
    page = opened(
        Specimen(np.array([(x, 0, 0) for x in range(20)]), CUBIC), colormap="red", background="black", view="y"
    )
    width, height = np.ptp(ink(page), axis=0)
    assert width / height == pytest.approx(20, rel=0.15)
    drag(page, 150, 0)  # by 60 degrees
    turned = ink(page)
    assert np.ptp(turned[:, 0]) / width == pytest.approx(0.5 + 0.866 / 20, abs=0.02)
    drag(page, 0, 40, shift=True)
    assert ink(page).mean(axis=0) - turned.mean(axis=0) == pytest.approx([0, 40], abs=1)


def test_a_name_stays_text_and_thinning_is_told(opened, monkeypatch):
    monkeypatch.setattr(viewer, "MAX_PARTICLES", 90)
    name = '<b>R&D</b> "$note" </title></script> <!-- é雪'
    with pytest.warns(UserWarning, match="1 of every 3"):
        page = opened(sample("balls"), title=name + "\udcff", colormap="red")
    assert len(ink(page)) > 1000
    assert page.title() == page.inner_text("h1") == name + "?"
    assert "1 particle in 3" in page.inner_text("#note")
    assert (page.inner_text("#mass"), page.evaluate("shades.length")) == ("200 particles", 67)


@pytest.mark.slow
def test_a_million_particles_are_all_shown_and_turn(opened):
    sites = np.random.default_rng(0).normal(0, 70, (10**6, 3)).astype(np.int32)
    page = opened(Specimen(sites, CUBIC), colormap="red", background="black")
    page.set_viewport_size({"width": 1280, "height": 800})
    assert len(ink(page)) > 10**5
    assert not page.inner_text("#note")
    assert page.evaluate("shades.length") == 10**6
    before = ink(page)
    drag(page, 150, 0)
    assert not np.array_equal(ink(page), before)


def test_walls_show_from_the_outset_and_are_not_counted(opened):
    page = opened(deposit(60, 12, walls=[(x, 20) for x in range(9)]), colormap="red", background="black")
    assert len(ink(page))
    assert page.inner_text("#mass") == "60 particles"
    page.fill("#growth", "0")
    ink(page)
    assert page.inner_text("#mass") == "1 particle"
    colours = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    assert (colours == ImageColor.getrgb(PLAIN_COLOURS["walls"][0])).all(axis=-1).sum() > 9 * 50
