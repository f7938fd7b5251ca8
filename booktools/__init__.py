"""The machinery that turns chapters/ into a site, handouts and a PDF. Not part of the wheel."""

import sys
from pathlib import Path

# JupyterLab installs this optional checker of IRIs, and jsonschema then spends over a second of
# every build compiling its grammar. Notebooks hold no IRIs, so it is marked as absent.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "_build"
