"""Join the runtime's modules into single scripts.

The sources are ES modules, but a page opened from ``file://`` may not load modules, and a worker
made from a Blob cannot import. So imports are resolved here, into one shared scope.
"""

import json
import re
from functools import cache
from importlib.resources import files

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (?!default)", re.MULTILINE)
_COMMENT_OR_INDENT = re.compile(r"^ *(?://.*|/\*\*(?s:.*?)\*/)\n|^ +", re.MULTILINE)


def _source(name: str) -> str:
    return (files(__package__) / "web" / name).read_text(encoding="utf-8")


@cache
def bundle(entry: str) -> str:
    """Return a module with everything that it imports, each once, dependencies first."""
    modules: dict[str, str] = {}

    def visit(name: str) -> None:
        text = _source(name)
        for imported in _IMPORT.findall(text):
            if imported not in modules:
                visit(imported)
        modules[name] = _COMMENT_OR_INDENT.sub("", _EXPORT.sub("", _IMPORT.sub("", text)))

    visit(entry)
    return '"use strict";\n' + "".join(modules.values())


def _with_worker(entry: str) -> str:
    return f"const WORKER_SOURCE = {json.dumps(bundle('worker.js'))};\n{bundle(entry)}"


def site_script() -> str:
    """Return the script that brings a static page's panels to life."""
    return f'(() => {{\n"use strict";\n{_with_worker("site.js")}}})();\n'


def notebook_module() -> str:
    """Return the module that draws a panel's figure in a notebook."""
    return _with_worker("notebook.js")


def stylesheet() -> str:
    """Return the panels' CSS."""
    return _source("panels.css")
