"""A Sphinx extension that adds the panels' script and style to the pages that have a panel."""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from epicore.display.panels._bundle import site_script, stylesheet
from epicore.display.panels._page import MARK

_SCRIPT, _STYLE = "epicore-panels.js", "epicore-panels.css"


def _write_assets(app: Sphinx) -> None:
    if app.builder.format == "html":
        static = Path(app.outdir, "_static")
        static.mkdir(parents=True, exist_ok=True)
        (static / _SCRIPT).write_text(site_script(), encoding="utf-8")
        (static / _STYLE).write_text(stylesheet(), encoding="utf-8")


def _link_assets(app: Sphinx, _page: str, _template: str, context: dict[str, Any], _: Any) -> None:
    if MARK in context.get("body", ""):
        app.add_js_file(_SCRIPT, loading_method="defer")
        app.add_css_file(_STYLE)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("builder-inited", _write_assets)
    app.connect("html-page-context", _link_assets)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
