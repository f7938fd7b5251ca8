"""The machinery that turns chapters/ into a site, handouts and a PDF. Not part of the wheel."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "_build"
