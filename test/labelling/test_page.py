"""The page in a real browser."""

import os
import shutil

import pytest

from gait_perception.cli import main
from gait_perception.recordings.labels import label_path, read_labels

webdriver = pytest.importorskip("selenium.webdriver", reason="the page's tests need selenium")
wait = pytest.importorskip("selenium.webdriver.support.wait")
Keys = webdriver.Keys
DATE = 1.7e9
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1280,800"
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    binary, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if not binary or not driver:
        pytest.skip("the page's tests need chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def until(browser, condition):
    wait.WebDriverWait(browser, 30, 0.05).until(lambda _: condition())


def expect(browser, element, text):
    until(browser, lambda: text in browser.find_element("id", element).text)


def press(browser, *keys):
    browser.find_element("tag name", "body").send_keys(*keys)


def visit(browser, server):
    browser.get(server.url)
    expect(browser, "name", "<b>s1_walk")


def saved(bag, track):
    intervals = read_labels(bag)[track]
    return [(round(i.start - DATE, 2), round(i.end - DATE, 2), i.code) for i in intervals]


def test_stepping_through_frames_and_labelling_from_nothing(browser, server, bag):
    visit(browser, server)
    expect(browser, "status", "No labels yet")
    press(browser, "1", Keys.RIGHT * 4, "2", Keys.RIGHT * 3, Keys.LEFT, "1")
    expect(browser, "status", "stance from 0.30")
    assert saved(bag, "left/phase")[:2] == [(0, 0.2, 1), (0.2, 0.3, 2)]
    image = browser.find_element("tag name", "img")
    until(browser, lambda: image.get_attribute("src").endswith("crutch/right/depth/6"))
    until(browser, lambda: image.get_property("naturalWidth") == 64)

    press(browser, Keys.DOWN * 2, "m", Keys.SHIFT, Keys.RIGHT, Keys.NULL, "3")
    expect(browser, "status", "stairs up")
    assert saved(bag, "mode") == [(0.3, 0.8, 3)]
    press(browser, " ")
    until(browser, lambda: float(browser.find_element("id", "time").text[:-2]) > 0.85)
    assert not [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_correcting_a_proposal(browser, server, bag):
    main(["label", str(bag), "--propose", "force"])
    proposed = saved(bag, "left/phase")
    toe_off = next(start for start, _, code in proposed if code == 2)
    visit(browser, server)
    press(browser, "." * (1 + (proposed[0][0] > 0)))
    expect(browser, "here", "swing (origin: force)")
    press(browser, Keys.LEFT * 2, "b")
    expect(browser, "here", "swing (origin: edited)")
    corrected = saved(bag, "left/phase")
    assert 0.05 <= toe_off - corrected[0][1] < 0.101
    press(browser, "u")
    expect(browser, "status", "undone")
    assert saved(bag, "left/phase") == proposed
    press(browser, "r")
    expect(browser, "status", "redone")
    assert saved(bag, "left/phase") == corrected


def test_a_change_that_cannot_be_saved_says_so(browser, server, bag):
    visit(browser, server)
    label_path(bag).mkdir()
    press(browser, "1")
    expect(browser, "status", "Not saved")
    assert browser.find_element("id", "here").text == "not labelled"
