"""What a reader would see wrong on a page of the site."""

from pathlib import Path

from playwright.sync_api import Page

_SCRIPT = Path(__file__).with_suffix(".js").read_text("utf-8")


def faults(page: Page) -> list[str]:
    """Describe each fault of a page that is open and typeset, its solutions unfolded."""
    return page.evaluate(f"() => {{ {_SCRIPT}; return faults(); }}")
