"""Seeded property tests, and fixtures for the tests that need a browser or the built site."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from booktools import BUILD
from booktools.browser import MISSING, chromium, find_chromium

settings.register_profile("repeatable", derandomize=True, deadline=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="module")
def browser():
    # Not for the session: while Playwright runs, no other test can use asyncio.
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(MISSING)
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def site():
    """The folder that `python tasks.py book` built, or the one that BOOK_SITE names."""
    folder = Path(os.environ.get("BOOK_SITE", BUILD / "html")).resolve()
    if not (folder / "index.html").exists():
        pytest.fail(f"There is no site in {folder}: run `python tasks.py book` first.")
    return folder
