"""COMPARE: other variants of a survey model, fitted to the same respondents for a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

from ..feedback import Feedback, Unlogged
from ..posterior.convergence import judge
from ..posterior.posterior import Findings, Posterior

Kept = TypeVar("Kept")


def fit_beside(
    main: Callable[[Feedback], Posterior],
    others: Mapping[str, Callable[[Feedback], Posterior]],
    keep: Callable[[Posterior], Kept],
    feedback: Feedback,
) -> tuple[Posterior, dict[str, Kept]]:
    """The main fit comes first, so that bad input is refused as early as ever."""
    share, kept, cautions = 1 / (len(others) + 1), {}, []
    fitted = main(feedback.span(0, share))
    for number, (name, fit) in enumerate(others.items(), 1):
        feedback.info(f"Fitting {name}, to compare.")
        part = Unlogged(feedback, number * share, (number + 1) * share)
        other = fit(part)
        if not judge(other, part.span(1, 1)).converged:
            cautions.append(
                f"The fit of {name} did not converge, so its figures in the comparison are unsure."
            )
        kept[name] = keep(other)
        del other  # frees the draws before the next fit
    return fitted.with_findings(Findings(cautions=tuple(cautions))), kept
