"""The collection that the paper's claims are added to."""

from epicore.claims import Claims

claims = Claims("Roy, Saha and Al Basir", folder="roy")
