"""A claim with its card, and the collection of one paper's claims."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape

from epicore._errors import ModelError, UnknownName, did_you_mean
from epicore._show import Shown, Table
from epicore._typeset import Typeset, typeset
from epicore.claims._evidence import Evidence

Checker = Callable[[], Evidence]

# Each verdict has a mark as well as a colour, and white lettering is legible on each colour.
LOOKS = {
    "reproduced": ("✓", "#00704f"),
    "reconstructed": ("≈", "#0066a1"),
    "corrected": ("✎", "#8f6200"),
    "contradicted": ("✗", "#b03a00"),
    "confirmed": ("✓", "#6a4c9c"),
    "refuted": ("✗", "#b03a00"),
}
_METHODS = {
    "proof": "by symbolic proof",
    "computation": "by computation",
    "sampling": "by sampling (evidence, not proof)",
}
_SURVIVAL = {
    True: "; the conclusion survives",
    False: "; the conclusion does not survive",
    None: "",
}


def badge(verdict: str) -> str:
    """A verdict as a coloured label in HTML."""
    mark, colour = LOOKS[verdict]
    return (
        f'<span class="epicore-verdict" style="background:{colour};color:#fff;font-weight:600;'
        f'padding:.1em .5em;border-radius:.8em;white-space:nowrap;print-color-adjust:exact">'
        f"{mark} {verdict}</span>"
    )


@dataclass(frozen=True, repr=False)
class Claim(Shown):
    """One statement and the check that decides it. It displays as a card.

    Attributes
    ----------
    id : str
        Unique in the book. The cell tagged ``claim:<id>`` shows the card.
    where : str
        Its place in the paper, such as "Theorem 2.1".
    says : str
        The statement in our words, with mathematics between dollar signs.
    chapter : str
        The name of the notebook that shows the card.
    check : callable
        Computes the `Evidence`; it runs once, when first needed.
    beyond : bool
        True for a finding of our own, whose verdict is confirmed or refuted.

    Examples
    --------
    >>> from epicore.claims import close
    >>> check = lambda: close({"pi": (3, 3.14)}, atol=0.01)
    >>> Claim("pi", "(1)", "Pi is 3.", "model", check).verdict
    'contradicted'
    """

    id: str
    where: str
    says: str
    chapter: str
    check: Checker
    beyond: bool = False

    @cached_property
    def evidence(self) -> Evidence:
        """What the check found."""
        found = self.check()
        if not isinstance(found, Evidence):
            raise ModelError(
                f"The check of {self.id} returned a {type(found).__name__}. It must return "
                "Evidence, from a check such as identity, close or condition."
            )
        return found

    @property
    def verdict(self) -> str:
        """The verdict that follows from the evidence."""
        if self.beyond:
            return "confirmed" if self.evidence.holds else "refuted"
        return self.evidence.verdict

    @property
    def grounds(self) -> str:
        """How the verdict was reached, and whether a corrected conclusion survives."""
        return _METHODS[self.evidence.method] + _SURVIVAL[self.evidence.survives]

    @property
    def _opening(self) -> str:
        return (
            f"{self.where} (beyond the paper):" if self.beyond else f"{self.where}. The paper says:"
        )

    def _parts(self) -> Sequence[str | Shown]:
        return [
            f"{self._opening} {self.says}",
            "We computed:",
            *self.evidence.findings,
            f"Verdict: {self.verdict} {self.grounds}.",
        ]

    def _repr_html_(self) -> str:
        style = (
            f"border:1px solid #8886;border-left:4px solid {LOOKS[self.verdict][1]};"
            "border-radius:4px;padding:.6em .9em;margin:.3em 0;min-width:0"
        )
        line = '<p style="margin:.3em 0">'
        first, *rest = self.evidence.findings
        lead, rest = (first, rest) if isinstance(first, str) else ("", [first, *rest])
        return typeset(
            f'<div class="epicore epicore-claim" style="{style}">'
            f"{line}<strong>{escape(self._opening)}</strong> {escape(self.says)}</p>"
            f"{line}<strong>What we computed.</strong> {escape(lead)}</p>"
            f"{Typeset(*rest)._repr_html_()}"
            f"{line}<strong>Verdict:</strong> {badge(self.verdict)} {self.grounds}.</p></div>"
        )


class Claims(Shown):
    """One paper's claims, in the order they were added. Index it by id, or iterate over it.

    Parameters
    ----------
    paper : str
        The paper's name in tables.
    folder : str
        The folder of its chapters.

    Examples
    --------
    >>> from epicore.claims import close
    >>> claims = Claims("Archimedes", folder="circle")
    >>> @claims.add("circle-pi", where="(3)", says="Pi is close to 22/7.", chapter="model")
    ... def _():
    ...     return close({"pi": (22 / 7, 3.141593)}, rtol=1e-3)
    >>> claims["circle-pi"].verdict
    'reproduced'
    """

    def __init__(self, paper: str, folder: str) -> None:
        self.paper, self.folder = paper, folder
        self._claims: dict[str, Claim] = {}

    def add(
        self, id: str, *, where: str, says: str, chapter: str, beyond: bool = False
    ) -> Callable[[Checker], Checker]:
        """Decorate a check to add its claim; see `Claim` for the arguments."""
        if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", id):
            raise ModelError(f"The id {id!r} must be lower-case letters and digits, with hyphens.")

        def register(check: Checker) -> Checker:
            if id in self._claims:
                raise ModelError(f"The id {id!r} is used twice. Rename one claim.")
            self._claims[id] = Claim(id, where, says, chapter, check, beyond)
            return check

        return register

    def __getitem__(self, id: str) -> Claim:
        if id not in self._claims:
            raise UnknownName(f"There is no claim {id!r}. {did_you_mean(str(id), self._claims)}")
        return self._claims[id]

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims.values())

    def __len__(self) -> int:
        return len(self._claims)

    def _parts(self) -> Sequence[str | Shown]:
        rows = ([claim.id, claim.where, claim.says] for claim in self)
        return [Typeset(Table(["id", "where", "statement"], rows, self.paper))]
