"""Every page of the built site, as a reader's browser sees it."""

from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

from booktools import audit, contents, notebooks
from booktools.browser import open_typeset

PAGES = contents.pages()
DESKTOP = {"width": 1366, "height": 768}
PHONE = {"width": 360, "height": 740}
each_page = pytest.mark.parametrize("name", [page.name for page in PAGES])


@pytest.fixture
def page(browser):
    with browser.new_context(viewport=DESKTOP, offline=True) as context:
        yield context.new_page()


def watch(page):
    """A list that fills with the page's errors, failed requests and requests to any host."""
    seen = []
    page.on("console", lambda message: message.type == "error" and seen.append(message.text))
    page.on("pageerror", lambda error: seen.append(str(error)))
    page.on("requestfailed", lambda request: seen.append(f"failed: {request.url}"))
    page.on("request", lambda request: urlsplit(request.url).netloc and seen.append(request.url))
    return seen


@cache
def parsed(path: Path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@each_page
def test_page_has_no_fault_at_desktop_or_phone_width(page, site, name):
    errors = watch(page)
    open_typeset(page, (site / f"{name}.html").as_uri())
    assert audit.faults(page) == []
    page.set_viewport_size(PHONE)
    assert audit.faults(page) == []
    assert errors == []


@each_page
def test_links_within_the_book_lead_somewhere(site, name):
    here = site / f"{name}.html"
    broken = []
    for link in parsed(here).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme:
            continue
        target = (here.parent / unquote(url.path)).resolve() if url.path else here
        if not target.is_file() or (
            url.fragment and not parsed(target).find(id=unquote(url.fragment))
        ):
            broken.append(link["href"])
    assert broken == []


@pytest.mark.parametrize("name", [page.name for page in PAGES if page.source.suffix == ".ipynb"])
def test_notebook_downloads_from_its_page(site, name):
    here = site / f"{name}.html"
    link = parsed(here).select_one("a.btn-download-source-button")
    assert notebooks.code_cells(notebooks.read(here.parent / link["href"]))


def test_front_door_opens_a_landing_page_of_one_screen(page, site):
    page.goto((site / "index.html").as_uri())
    page.wait_for_url("**/chapters/index.html")
    text = page.locator("article section").first.bounding_box()
    assert text["y"] + text["height"] <= DESKTOP["height"]


def test_menu_opens_on_a_phone(page, site):
    page.set_viewport_size(PHONE)
    page.goto((site / "chapters/index.html").as_uri())
    page.locator(".primary-toggle:visible").click()
    page.locator("dialog[open] .bd-links a").nth(1).click()
    page.wait_for_url(f"**/{PAGES[1].name}.html")
    assert page.locator("article h1").is_visible()


def test_search_finds_a_chapter(page, site):
    page.goto((site / "search.html").as_uri() + "?q=Hamiltonian")
    first = page.locator("#search-results li a").first
    assert first.get_attribute("href").startswith("chapters/")
