"""Headless Chromium, for tests and benchmarks."""

import shutil
from contextlib import contextmanager
from pathlib import Path

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    assert find_chromium(), "Chromium is not on PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        yield browser
        browser.close()


def complaints(page):
    """A list that gathers the page's console errors, policy violations included."""
    found = []
    page.on("console", lambda message: message.type == "error" and found.append(message.text))
    page.on("pageerror", lambda error: found.append(str(error)))
    return found


def layout_faults(page):
    """What is cut off, sticks out or overlaps, in the page and in the plots that are drawn."""
    return page.evaluate(Path(__file__).with_name("layout_faults.js").read_text())
