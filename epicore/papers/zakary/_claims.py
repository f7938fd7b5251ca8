"""The collection that the paper's claims are added to."""

from epicore.claims import Claims, Evidence, supplied
from epicore.papers.zakary._model import model

claims = Claims("Zakary, Rachik and Elmouki", folder="zakary")


def with_our_parameters(evidence: Evidence) -> Evidence:
    """Mark evidence as resting on the parameters that the paper omits."""
    return supplied(evidence, {rf"$\{n}$": model.parameters[n] for n in ("Gamma", "mu", "gamma")})
