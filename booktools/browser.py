"""Drive the Chromium or Chrome that is installed on this machine."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

MISSING = "No Chromium or Chrome was found: put one on PATH, or set CHROMIUM to its location."

_USUAL_PLACES = (
    "chromium",
    "google-chrome",
    "chromium-browser",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
)


def find_chromium() -> str | None:
    candidates = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else _USUAL_PLACES
    return next(filter(None, map(shutil.which, candidates)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    executable = find_chromium()
    if executable is None:
        raise FileNotFoundError(MISSING)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=executable, args=["--disable-gpu", "--disable-quic"]
        )


def open_typeset(page: Page, url: str) -> None:
    """Open a page and wait until its mathematics is typeset and its fonts have loaded."""
    page.goto(url, timeout=300_000)
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"
    )
