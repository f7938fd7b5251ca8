"""Join the pages of the built site into one document, and print it to PDF with Chromium."""

import html
import itertools
import posixpath
import re
from pathlib import Path
from urllib.parse import urlsplit

from bs4 import BeautifulSoup, Tag
from playwright.sync_api import Browser, Page
from pypdf import PdfReader

from booktools import ROOT, contents
from booktools.browser import open_typeset

_TEMPLATE = Path(__file__).with_name("printing.html")
_TEXT_WIDTH = 658  # CSS pixels: A4 less the margins in printing.html
_FOOTER = '<div style="margin:auto;font:8pt serif"><span class="pageNumber"></span></div>'


def print_book(browser: Browser, site: Path, output: Path, root: Path = ROOT) -> int:
    """Write the PDF of the book in `root`, already built into `site`. Return its page count."""
    joined = site / "_print.html"
    joined.write_text(_document(site, root), "utf-8")
    try:
        with browser.new_page(viewport={"width": _TEXT_WIDTH, "height": 1000}) as page:
            page.emulate_media(media="print")
            open_typeset(page, joined.as_uri())
            page.evaluate("shrinkToFit()")
            # Only a first printing tells on which page each heading falls.
            draft = _print(page, output)
            numbers = {
                name.lstrip("/"): (draft.get_destination_page_number(place) or 0) + 1
                for name, place in draft.named_destinations.items()
            }
            page.evaluate("numbers => numberContents(numbers)", numbers)
            return len(_print(page, output).pages)
    finally:
        joined.unlink()


def _print(page: Page, output: Path) -> PdfReader:
    page.pdf(
        path=output,
        prefer_css_page_size=True,
        print_background=True,
        display_header_footer=True,
        header_template="<span></span>",
        footer_template=_FOOTER,
        outline=True,
        tagged=True,
    )
    return PdfReader(output)


def _document(site: Path, root: Path) -> str:
    styles: dict[str, None] = {}
    listing, articles = [], []
    for part, pages in itertools.groupby(contents.pages(root), lambda page: page.part):
        if part:
            listing.append(f'<p class="part">{html.escape(part)}</p>')
        for page in pages:
            soup = BeautifulSoup((site / f"{page.name}.html").read_text("utf-8"), "html.parser")
            for link in soup.select("link[rel=stylesheet]"):
                styles[_from_root(page.name, str(link["href"]))] = None
            article = _printable(soup.select("article.bd-article")[0], page.name)
            if part:
                listing += _entries(article)
            articles.append(f'<p class="part-name">{html.escape(part)}</p>{article}')
    fields = {
        "title": html.escape(contents.settings(root)["title"]),
        "styles": "".join(f'<link rel="stylesheet" href="{style}">' for style in styles),
        "opening": articles[0],
        "contents": "".join(listing),
        "chapters": "".join(articles[1:]),
    }
    template = _TEMPLATE.read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda field: fields[field[1]], template)


def _printable(article: Tag, name: str) -> Tag:
    """The article, unfolded, with ids and links that stay right among the other pages."""
    for element in article.select(".headerlink, script, .toctree-wrapper"):
        element.decompose()
    for details in article.select("details"):
        details["open"] = ""
    for element in article.select("[id]"):
        if not element.find_parent("svg"):
            element["id"] = _anchor(name, str(element["id"]))
    article["id"] = _anchor(name)
    for link in article.select("a[href]"):
        target = urlsplit(str(link["href"]))
        if not target.scheme:
            page = _from_root(name, target.path).removesuffix(".html") if target.path else name
            link["href"] = "#" + _anchor(page, target.fragment)
    for image in article.select("img[src]"):
        if not urlsplit(str(image["src"])).scheme:
            image["src"] = _from_root(name, str(image["src"]))
    return article


def _entries(article: Tag) -> list[str]:
    """The lines of the table of contents for one chapter and its sections."""
    return [
        f'<a class="{heading.name}" href="#{section["id"]}">'
        f"<span>{heading.decode_contents()}</span><span></span></a>"
        for heading in article.select("section > :is(h1, h2)")
        if (section := heading.parent)
    ]


def _from_root(page: str, relative: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), relative))


def _anchor(page: str, fragment: str = "") -> str:
    return re.sub(r"[^\w.]", "-", f"{page}--{fragment}", flags=re.ASCII)
