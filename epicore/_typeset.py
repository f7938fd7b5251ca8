"""Text and tables in which mathematics stands between dollar signs."""

import re
from collections.abc import Sequence

from epicore._show import Shown


def typeset(html: str) -> str:
    """Mark each ``$...$`` in a piece of HTML for MathJax."""
    return re.sub(r"\$([^$<]+)\$", r'<span class="math">\\(\1\\)</span>', html)


class Typeset(Shown):
    """Paragraphs, tables and equations shown together, with their ``$...$`` typeset."""

    def __init__(self, *parts: str | Shown) -> None:
        self._content = parts

    def _parts(self) -> Sequence[str | Shown]:
        return self._content

    def _repr_html_(self) -> str:
        return typeset(super()._repr_html_())
