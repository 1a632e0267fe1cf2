"""The viewer's layout, keys and slider in a second browser."""

import numpy as np
import pytest

from tests.analysis.samples import deposit
from tests.exports import firefox
from tests.exports.browsers import BOXES, PHONES, check_layout, red_pixels
from tests.exports.samples import exported, sample

pytestmark = pytest.mark.slow
ARROW_LEFT = "\ue012"
AT_REST = """new Promise(function wait(done) {
  canvas.getAttribute("aria-busy") === "false" ? done(true) : setTimeout(wait, 20, done);
})"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with firefox.started(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def show(tab, tmp_path):
    def show_viewer(specimen, width, height):
        exported(specimen, tmp_path / "c.html", colormap="red", background="black")
        tab.open((tmp_path / "c.html").as_uri(), width, height)
        return ink(tab)

    return show_viewer


def ink(tab):
    tab.evaluate(AT_REST)
    return red_pixels(tab.screenshot())


def middle_of(tab, name):
    return np.reshape(tab.evaluate(BOXES)[name], (2, 2)).mean(axis=0)


@pytest.mark.parametrize(("width", "height"), PHONES)
def test_the_layout_suits_a_phone(width, height, show, tab):
    shown = show(sample("square", 1200), width, height)
    check_layout(tab.evaluate(BOXES), shown, width, height)


def test_keys_turn_a_solid_at_once_and_after_reset(show, tab):
    first = show(sample("cubic"), 390, 844)
    tab.press(ARROW_LEFT)
    turned = ink(tab)
    assert not np.array_equal(turned, first)
    tab.drag(*[middle_of(tab, "#reset")] * 2)
    tab.press(ARROW_LEFT)
    assert np.array_equal(ink(tab), turned)


def test_the_slider_is_dragged_back_to_the_floor(show, tab):
    show(deposit(300, 40), 320, 568)
    x, y = middle_of(tab, "#growth")
    tab.drag((x, y), (1, y))
    width, height = np.ptp(ink(tab), axis=0)
    assert width / height == pytest.approx(40, rel=0.25)
    assert tab.evaluate("element('mass').textContent") == "40 particles"
