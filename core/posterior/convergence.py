"""Whether the chains have converged, in words, with the remedy where they have not."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..errors import name_some
from ..feedback import LOGGED, Feedback
from ..tables.cases.dated_rows import cell_names
from .diagnostics import rhat_ess
from .posterior import Posterior
from .predictive import PredictiveCheck, failed_checks, predictive_checks
from .timeline import Timeline
from .verdict import Verdict

# Nearly all mapped values must meet the first pair. Everything must meet the second.
GOOD_RHAT, GOOD_ESS, GOOD_SHARE = 1.01, 400, 0.99
WORST_RHAT, WORST_ESS = 1.05, 100
_ODD_PERIODS = 0.1

Diagnostics = tuple[np.ndarray, np.ndarray]  # R-hat and ESS


def falls_short(rhat: np.ndarray, ess: np.ndarray) -> np.ndarray:
    """Which values miss the stricter pair of limits."""
    return (rhat > GOOD_RHAT) | (ess < GOOD_ESS)


def judge(posterior: Posterior, feedback: Feedback = LOGGED) -> Verdict:
    """The verdict alone. `summarize` gives it too, at no further cost."""
    checks = predictive_checks(posterior)
    if posterior.is_approximate:
        return verdict_from(posterior, [], {}, checks)
    count = len(posterior.quantities)
    mapped = [
        rhat_ess(quantity.draws, feedback.span(number / count, (number + 1) / count))
        for number, quantity in enumerate(posterior.quantities)
    ]
    if timeline := Timeline.of(posterior):
        each = [rhat_ess(timeline.at(k)[0].draws) for k in range(len(timeline.labels))]
        mapped.append((np.concatenate([x[0] for x in each]), np.concatenate([x[1] for x in each])))
    parameters = {name: rhat_ess(draws) for name, draws in posterior.parameters.items()}
    return verdict_from(posterior, mapped, parameters, checks)


def verdict_from(
    posterior: Posterior,
    mapped: Sequence[Diagnostics],
    parameters: Mapping[str, Diagnostics],
    checks: Sequence[PredictiveCheck],
) -> Verdict:
    """`mapped` has an entry for each quantity, and then one for all periods, if there are any.

    A NaN marks a fixed value, or no estimate.
    """
    verdict = _convergence(posterior, mapped, parameters)
    # What is derived from a fit can hide that fit's poor mixing under noise of its own.
    source = posterior.settings.get("source_problems")
    if source and verdict.converged:
        verdict = replace(verdict, converged=False, headline=_NOT_CONVERGED, problems=(source,))
    failed = tuple(failed_checks(checks, posterior.graph.ids))
    # An odd period among many, such as a year of sampled records, does not spoil the others.
    are_few = "timeline" in posterior.settings and len(failed) <= _ODD_PERIODS * len(checks)
    return replace(
        verdict,
        failures=posterior.failures + (() if are_few else failed),
        cautions=posterior.cautions + (failed if are_few else ()),
        assumptions=posterior.assumptions,
    )


def _convergence(
    posterior: Posterior, mapped: Sequence[Diagnostics], parameters: Mapping[str, Diagnostics]
) -> Verdict:
    if posterior.is_approximate:
        headline = "Fitted by the fast method, an approximation that has no chains to check."
        return Verdict(True, math.nan, math.nan, headline)

    judged = [name for name in parameters if name not in posterior.unjudged]
    names = [f"{q.prefix} of {area}" for q in posterior.quantities for area in posterior.graph.ids]
    if len(mapped) > len(posterior.quantities):
        cells = cell_names(posterior.graph.ids, posterior.axes[0].levels)
        names += list(np.resize(cells, len(mapped[-1][0])))  # again for each group
    is_mapped = np.arange(len(names) + len(judged)) < len(names)
    names += judged
    every = [*mapped, *(parameters[name] for name in judged)]
    rhat, ess = (np.concatenate([np.ravel(pair[k]) for pair in every]) for k in (0, 1))
    known = ~np.isnan(ess)
    length = posterior.quantities[0].draws.shape[1]
    if not known.any():
        return Verdict(
            False,
            math.nan,
            math.nan,
            _NOT_CONVERGED,
            ("The chains are too short to check, or never moved.",),
            (f"Run again with at least {max(1000, length):,} draws per chain (DRAWS).",),
        )
    max_rhat, min_ess = float(rhat[known].max()), float(ess[known].min())

    problems = []
    broken = _not_finite(posterior, np.isnan(ess), judged)
    if broken.any():
        problems.append(f"Some draws of {_named(names, broken, ess)} are not finite numbers.")
    if max_rhat > WORST_RHAT:
        problems.append(
            f"The chains disagree about {_named(names, rhat > WORST_RHAT, -rhat)} "
            f"(R-hat up to {max_rhat:.3f}; the limit is {WORST_RHAT})."
        )
    if min_ess < WORST_ESS:
        problems.append(
            f"There are too few effective draws of {_named(names, ess < WORST_ESS, ess)} "
            f"(as few as {math.floor(min_ess)}; {WORST_ESS} are needed)."
        )
    checked = known & is_mapped
    missed = int((checked & falls_short(rhat, ess)).sum())
    if checked.sum() - missed < GOOD_SHARE * checked.sum():
        problems.append(
            f"{missed:,} of {checked.sum():,} mapped values have an R-hat above {GOOD_RHAT} or "
            f"fewer than {GOOD_ESS} effective draws; the limit is {1 - GOOD_SHARE:.0%} of them."
        )
    remedies = []
    if problems:
        typical = np.quantile(ess[checked], 1 - GOOD_SHARE) if checked.any() else math.inf
        shortfall = max(WORST_ESS / min_ess, GOOD_ESS / typical)
        remedies = _remedies(posterior, length, shortfall, max_rhat)
    if posterior.run.divergences:
        problems.append(
            f"{posterior.run.divergences:,} of the sampler's steps diverged, so it may have "
            "missed part of the posterior."
        )
        remedies.append(
            "To remove divergences, run again with a higher target acceptance rate "
            "(TARGET_ACCEPT, such as 0.99); if they remain, use tighter priors or a simpler model."
        )
    if problems:
        return Verdict(False, max_rhat, min_ess, _NOT_CONVERGED, tuple(problems), tuple(remedies))
    headline = (
        f"The fit converged: the largest R-hat is {max_rhat:.3f}, the smallest effective sample "
        f"size is {min_ess:,.0f}, and no step diverged."
    )
    return Verdict(True, max_rhat, min_ess, headline)


def is_poorly_mixed(rhat: np.ndarray, ess: np.ndarray) -> bool:
    """By the mapped values alone."""
    missed, worst = falls_short(rhat, ess), (rhat > WORST_RHAT) | (ess < WORST_ESS)
    return bool(worst.any() or missed.sum() > (1 - GOOD_SHARE) * np.isfinite(ess).sum())


_NOT_CONVERGED = "The fit did not converge, so do not publish these estimates yet."


def _not_finite(posterior: Posterior, unchecked: np.ndarray, judged: list[str]) -> np.ndarray:
    """Values with a NaN or infinite draw, other than areas that have no estimate at all."""
    broken = np.zeros(len(unchecked), dtype=bool)
    size, mapped = posterior.graph.size, len(unchecked) - len(judged)
    for position in np.flatnonzero(unchecked):
        if position < size * len(posterior.quantities):
            draws = posterior.quantities[position // size].draws[:, :, position % size]
        elif position < mapped:
            continue  # a period's draw that is not finite spoils its area's trend too
        else:
            draws = posterior.parameters[judged[position - mapped]]
        broken[position] = not (np.isfinite(draws).all() or np.isnan(draws).all())
    return broken


def _named(names: list[str], chosen: np.ndarray, worst_first: np.ndarray) -> str:
    positions = np.flatnonzero(chosen)
    return name_some((names[i] for i in positions[np.argsort(worst_first[positions])]), limit=3)


def _remedies(posterior: Posterior, length: int, shortfall: float, max_rhat: float) -> list[str]:
    factor = min(10.0, max(2.0, 1.5 * shortfall))
    draws = 500 * math.ceil(length * factor / 500)
    remedies = [f"Run again with more draws per chain (DRAWS), such as {draws:,}."]
    if max_rhat > WORST_RHAT:
        warmup = max(1000, 2 * posterior.run.warmup)
        remedies.append(
            f"Lengthen the warm-up too (WARMUP, such as {warmup:,}). If the chains still "
            "disagree, the data cannot support this model: choose a simpler one or tighter priors."
        )
    if posterior.run.depth_hits:
        remedies.append(
            f"{posterior.run.depth_hits:,} draws were cut short at the sampler's step limit, "
            "which often means that two terms of the model, such as covariates, do the same job."
        )
    return remedies
