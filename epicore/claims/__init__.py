"""A paper's claims, the checks that decide them, and verdicts computed from the evidence."""

from epicore.claims._claim import Claim, Claims
from epicore.claims._evidence import Evidence, all_of, condition, corrected, supplied
from epicore.claims._numeric import close, ordered, search
from epicore.claims._symbolic import identity, sign
from epicore.claims._table import verdict_table

__all__ = [
    "Claim",
    "Claims",
    "Evidence",
    "all_of",
    "close",
    "condition",
    "corrected",
    "identity",
    "ordered",
    "search",
    "sign",
    "supplied",
    "verdict_table",
]
