"""Self-checks for exercises: they test an answer and hint at a mistake without revealing more."""

from epicore.exercises._answers import check_equilibrium, check_formula, check_number, check_r0
from epicore.exercises._control import check_adjoints, check_control, check_control_law
from epicore.exercises._feedback import Feedback, self_check

__all__ = [
    "Feedback",
    "check_adjoints",
    "check_control",
    "check_control_law",
    "check_equilibrium",
    "check_formula",
    "check_number",
    "check_r0",
    "self_check",
]
