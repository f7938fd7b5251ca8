"""What a self-check says, and the decorator that makes one."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec

from epicore._errors import EpicoreError
from epicore._show import Shown
from epicore._typeset import Typeset

Arguments = ParamSpec("Arguments")
Hints = Iterable[str | Shown] | str | None


@dataclass(frozen=True, repr=False)
class Feedback(Shown):
    """The outcome of a self-check.

    Attributes
    ----------
    answered : bool
        False while the answer is still ``None`` or ``...``.
    hints : tuple
        One for each fault found.

    Examples
    --------
    >>> Feedback(answered=True, hints=("Check the sign.",))
    Not right yet.
    Check the sign.
    """

    answered: bool
    hints: tuple[str | Shown, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether the answer is right."""
        return self.answered and not self.hints

    def __bool__(self) -> bool:
        return self.passed

    def _parts(self) -> Sequence[str | Shown]:
        if not self.answered:
            return ["Not answered yet. Fill in your answer and run the cell again."]
        return [Typeset("Correct." if self.passed else "Not right yet.", *self.hints)]

    def _repr_html_(self) -> str:
        colour = "#009E73" if self.passed else "#D55E00" if self.answered else "#888888"
        return (
            f'<div class="epicore-feedback" style="border-left:4px solid {colour};'
            f'padding:.1em .8em">{super()._repr_html_()}</div>'
        )


class _Unanswered(Exception):
    """A student's function returned the placeholder."""


def _is_blank(answer: Any) -> bool:
    if isinstance(answer, str):
        return answer.strip() in ("", "...")
    if isinstance(answer, Mapping | list | tuple):
        parts = answer.values() if isinstance(answer, Mapping) else answer
        return not answer or any(map(_is_blank, parts))
    return answer is None or answer is ...


def _watched(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        result = function(*args, **kwargs)
        if _is_blank(result) and not (isinstance(result, Mapping | list | tuple) and not result):
            raise _Unanswered
        return result

    return call


def judge(answer: Any, faults: Callable[[Any], Hints]) -> Feedback:
    """Collect the hints of ``faults(answer)``. An answer that breaks the check gets a hint too."""
    if _is_blank(answer):
        return Feedback(answered=False)
    hints: list[str | Shown] = []
    try:
        found = faults(_watched(answer) if inspect.isfunction(answer) else answer)
        hints.extend([found] if isinstance(found, str) else found or ())
    except _Unanswered:
        return Feedback(answered=False)
    except Exception as error:
        if isinstance(error.__cause__, _Unanswered):
            return Feedback(answered=False)
        kind = "" if isinstance(error, EpicoreError) else f"{type(error).__name__}: "
        hints.append(f"The check could not use your answer. {kind}{error}")
    return Feedback(True, tuple(hints))


def self_check(faults: Callable[Arguments, Hints | Feedback]) -> Callable[Arguments, Feedback]:
    """Make a self-check from a function that finds the faults in an answer.

    The function's first argument is the answer. It yields or returns a hint for each fault and
    nothing for a right answer; it may also return the `Feedback` of another check. It is not
    called for ``None`` or ``...``, and an exception in it becomes a hint.

    Examples
    --------
    >>> @self_check
    ... def check_root(x):
    ...     if abs(x * x - 2) > 1e-3:
    ...         yield "Its square is not 2."
    >>> check_root(1.4142).passed, check_root(1.5).passed, check_root(...).answered
    (True, False, False)
    """
    signature = inspect.signature(faults)
    first = next(iter(signature.parameters))

    @functools.wraps(faults)
    def check(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Feedback:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()

        def run(answer: Any) -> Hints:
            call.arguments[first] = answer
            found = faults(*call.args, **call.kwargs)
            if not isinstance(found, Feedback):
                return found
            if not found.answered:
                raise _Unanswered
            return found.hints

        return judge(call.arguments[first], run)

    return check
