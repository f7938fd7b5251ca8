"""What _toc.yml and _config.yml say about the book."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from booktools import ROOT


class Page(NamedTuple):
    name: str  # as in _toc.yml: no suffix
    part: str
    source: Path


def pages(root: Path = ROOT) -> list[Page]:
    """The book's pages in reading order, the landing page first."""
    toc = yaml.safe_load((root / "_toc.yml").read_text("utf-8"))
    entries = [(toc["root"], "")] + [
        (name, part["caption"])
        for part in toc.get("parts", [])
        for name in _names(part["chapters"])
    ]
    return [Page(name, part, _source(root, name)) for name, part in entries]


def settings(root: Path = ROOT) -> dict[str, Any]:
    return yaml.safe_load((root / "_config.yml").read_text("utf-8"))


def _names(entries: list[dict[str, Any]]) -> Iterator[str]:
    for entry in entries:
        yield entry["file"]
        yield from _names(entry.get("sections", []))


def _source(root: Path, name: str) -> Path:
    notebook = root / f"{name}.ipynb"
    return notebook if notebook.exists() else root / f"{name}.md"
