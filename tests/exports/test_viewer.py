"""The viewer in a real headless browser."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import sync_playwright

from jaxdla.analysis.specimen import Specimen, grown_specimen
from jaxdla.drawing.colours import PLAIN_COLOURS
from jaxdla.exports import viewer
from jaxdla.model.geometry import CUBIC, SQUARE
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from tests.analysis.samples import deposit
from tests.exports.browsers import BOXES, PHONES, check_layout, find_program, red_pixels
from tests.exports.samples import exported, sample, spheres

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]
SIDE = 400


@pytest.fixture(scope="module")
def browser():
    path = find_program(*BROWSERS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def opened(browser, tmp_path):
    page = browser.new_page(viewport={"width": SIDE, "height": SIDE}, offline=True, has_touch=True)
    page.set_default_timeout(300_000)  # for a busy machine
    faults, requests = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_viewer(specimen, window=(SIDE, SIDE), **look):
        page.set_viewport_size({"width": window[0], "height": window[1]})
        exported(specimen, tmp_path / "c.html", **look)
        page.goto((tmp_path / "c.html").as_uri())
        return page

    yield open_viewer
    page.close()
    assert (faults, requests) == ([], [(tmp_path / "c.html").as_uri()])


def ink(page):
    """The x and y of the red pixels on the screen, once the picture has come to rest."""
    page.wait_for_selector("canvas[aria-busy=false]")
    return red_pixels(page.screenshot())


def touch(page, *fingers):
    """Each finger is its first place and its last."""
    session = page.context.new_cdp_session(page)
    for kind, share in [("touchStart", 0), ("touchMove", 0.3), ("touchMove", 0.6), ("touchMove", 1)]:
        places = [np.add(first, share * np.subtract(last, first)).tolist() for first, last in fingers]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in places]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.evaluate("new Promise(requestAnimationFrame)")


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
    assert len(ink(page)) == pytest.approx(len(first) * 13 / 48, rel=0.1)  # the seed, and a quarter of the rest
    assert page.inner_text("#mass") == "13 particles"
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


def test_walls_and_the_floor_show_from_the_outset(opened):
    page = opened(deposit(60, 12, walls=[(x, 9) for x in range(9)]), colormap="red", background="black")
    assert len(ink(page))
    assert page.inner_text("#mass") == "60 particles"
    page.fill("#growth", "0")
    width, height = np.ptp(ink(page), axis=0)
    assert width / height == pytest.approx(12, rel=0.15)
    assert page.inner_text("#mass") == "12 particles"
    colours = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    assert (colours == ImageColor.getrgb(PLAIN_COLOURS["walls"][0])).all(axis=-1).sum() > 9 * 50


@pytest.mark.parametrize(("width", "height"), PHONES)
def test_the_layout_suits_a_phone(width, height, opened):
    page = opened(sample("square", 1200), (width, height), title="a long name " * 9, colormap="red")
    shown, boxes = ink(page), page.evaluate(BOXES)
    check_layout(boxes, shown, width, height)
    left, top, right, bottom = boxes["#growth"]
    touch(page, [(right - 8, (top + bottom) / 2), ((left + right) / 2, (top + bottom) / 2)])
    ink(page)
    assert int(page.inner_text("#mass").split()[0]) == pytest.approx(300, rel=0.1)
    assert page.evaluate(BOXES)["#growth"] == boxes["#growth"]
    if width < height:  # where the count's place does not depend on the cluster
        page.evaluate("showMass(1e9)")
        check_layout(page.evaluate(BOXES), shown, width, height)


def test_keys_work_at_once_and_after_reset_but_leave_shortcuts_alone(opened):
    page = opened(sample("cubic"), colormap="red")
    assert all(word in page.inner_text("#help") for word in ("arrow keys", "+", "two fingers"))
    first = ink(page)
    page.keyboard.press("ArrowLeft")
    assert not np.array_equal(ink(page), first)
    page.click("#reset")
    page.keyboard.press("Control+=")
    assert np.array_equal(ink(page), first)
    page.keyboard.press("-")
    assert np.ptp(ink(page), axis=0) == pytest.approx(0.8 * np.ptp(first, axis=0), abs=3)


def test_two_fingers_pan_and_pinch(opened):
    page = opened(sample("cubic"), colormap="red")
    first = ink(page)
    touch(page, [(100, 200), (150, 200)], [(300, 200), (250, 200)])
    small = ink(page)
    assert np.ptp(small, axis=0) == pytest.approx(np.ptp(first, axis=0) / 2, abs=3)
    touch(page, [(100, 200), (130, 200)], [(300, 200), (330, 200)])
    assert ink(page).mean(axis=0) - small.mean(axis=0) == pytest.approx([30, 0], abs=1.5)


@pytest.mark.parametrize(("columns", "rows"), [(3000, 12), (8, 2000)])
@pytest.mark.parametrize("window", [(360, 640), (844, 390)])
def test_a_long_deposit_fills_the_window_and_loses_nothing(columns, rows, window, opened):
    sites = np.argwhere(np.ones((rows, columns)))[:, ::-1]
    page = opened(grown_specimen(sites, make_model(width=columns)), window, colormap="red")
    shown, (left, top, right, bottom) = ink(page), page.evaluate(BOXES)["canvas"]
    assert (np.ptp(shown, axis=0) > 0.7 * np.array([right - left, bottom - top])).all()
    assert "strips" in page.inner_text("#note")
    assert page.evaluate("new Set(Array.from(shades, (_, i) => String(placeOf(i).map(Math.round)))).size") == len(sites)
    assert page.evaluate("points.every((value, i) => Math.abs(value) < halfSides[i % 2])")


def test_a_cluster_inside_a_far_source_fills_the_window(opened):
    sites = sample("square").sites
    source = start_shape("ring", 3 * int(np.ptp(sites)))
    page = opened(grown_specimen(sites, make_model(source=source)), PHONES[0], colormap="red")
    check_layout(page.evaluate(BOXES), ink(page), *PHONES[0])


def test_a_tip_that_is_zoomed_in_on_stays_while_the_solid_turns(opened):
    rod = np.array([(x, 0, 0) for x in range(100)])
    page = opened(Specimen(rod, CUBIC), colormap="bwr", color_by=rod[:, 0] == 99, background="black", view=(-40, 0))
    tip = ink(page).mean(axis=0)  # The rest is blue.
    page.mouse.move(*tip.tolist())
    page.mouse.wheel(0, -1000)
    page.wait_for_function("() => view.zoom > 5")
    before = ink(page).mean(axis=0)
    drag(page, 120, 40)
    assert ink(page).mean(axis=0) == pytest.approx(before, abs=25)
    assert page.evaluate("view.azimuth") == -88


@pytest.mark.parametrize("dimension", [2, 3])
def test_particles_have_their_own_radii(dimension, opened):
    view = {"view": "-y"} if dimension == 3 else {}
    shown = ink(opened(spheres(dimension), colormap="red", background="black", **view))
    width, height = np.ptp(shown, axis=0) + 1
    assert height / width == pytest.approx(6 / 9, rel=0.03)
    assert len(shown) / (width / 9) ** 2 == pytest.approx(np.pi * 10.25, rel=0.05)
