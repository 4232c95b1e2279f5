"""Age-adjusted rates: age-specific rates are smoothed together, and each draw is standardised."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..choices import STANDARD_NAMES, Standard
from ..engines.job import Sampling
from ..engines.laplace.approximation import Approximation
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback, Quiet
from ..graph.graph import Graph
from ..latent.citations import BASKIN
from ..latent.counts import CountLikelihood
from ..posterior.chunks import column_blocks
from ..posterior.criteria import Pointwise, fit_criteria, morans_i
from ..posterior.fingerprint import fingerprint
from ..posterior.posterior import Criteria, Exhibit, Findings, Posterior, Quantity
from ..posterior.predictive import spaced_draws
from ..posterior.summary import describe
from ..tables.age_counts import AgeCounts
from ..tables.counts import Counts
from ..tables.design import Design
from ..tables.standard import SOURCES, standard_weights
from .area.settings import AreaModel
from .area_problem import pose
from .groups.data import Censored, GroupTotals
from .groups.effects import draw_groups
from .groups.priors import describe_priors
from .groups.settings import MOST_GROUPS, GroupModel
from .surprise import judge_counts, surprise

_WIDEST_RANGE = 200  # of a censored count; each possible value is a term of the likelihood
_FEWEST_AREAS = 3


def smooth_adjusted_rate(
    graph: Graph,
    rows: AgeCounts,
    standard: Standard | Mapping[str, float] = Standard.US_2000,
    *,
    per: float = 100_000,
    model: GroupModel = GroupModel(),  # noqa: B008
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """A standard of one's own maps age bands to their people."""
    shares = standard_weights(standard, rows.ages, feedback)
    totals, people = _totals(rows, graph.size)
    _check(totals, rows, graph, model, per)
    drawn = draw_groups(totals, graph, None, model, sampling, feedback.span(0, 0.9))

    rates = np.empty((sampling.chains * sampling.draws, *people.shape), np.float32)
    expected = np.zeros((len(rates), len(shares)))
    for area in range(graph.size):
        feedback.step()
        rates[:, area] = per * np.exp(drawn.by_region[0] + drawn.by_area[area])
        expected += rates[:, area] * people[area]
    by_age = expected / people.sum(axis=0)
    rates = rates.reshape(sampling.chains, sampling.draws, *people.shape)
    overall = (by_age @ shares).reshape(sampling.chains, -1)

    censored = totals.with_censored(np.zeros(people.shape), np.ones(len(totals.censored.area))) > 0
    status = np.select([censored, totals.people > 0], ["censored", "observed"], "predicted")
    complete = np.isclose(totals.people, people) & (people > 0)
    direct = per * totals.cases / np.where(complete, people, np.nan)
    # As in any direct standardisation, an age with nobody in it adds no cases.
    has_rows = np.zeros(people.shape, bool)
    has_rows[rows.area, rows.age] = ~np.isnan(rows.people)
    raw = np.where(has_rows & (people == 0), 0, direct) @ shares
    informed = (status != "predicted").any(axis=1)
    incomplete = informed & ~(has_rows & np.isclose(totals.filled()[1], people)).all(axis=1)
    all_known = np.allclose(totals.people, people)
    direct_by_age = per * totals.cases.sum(axis=0) / people.sum(axis=0) + (
        0 if all_known else np.nan
    )
    least, most = (
        totals.with_censored(totals.cases, end)
        for end in (totals.censored.least, totals.censored.most)
    )
    expected_cases = totals.filled()[1] @ by_age.mean(axis=0) / per
    pcheck, findings = _check_totals(graph, least.sum(1), most.sum(1), expected_cases, feedback)
    quantity = Quantity(
        prefix="rt",
        label=f"Age-adjusted rate per {per:,.10g}",
        kind="rate",
        draws=rates @ shares.astype(np.float32),
        threshold=float(direct_by_age @ shares if all_known else np.median(overall)),
        raw=np.where(informed, raw, np.nan),
        status=np.select(
            [censored.any(axis=1) | incomplete, informed], ["censored", "observed"], "predicted"
        ),
        exposure=people.sum(axis=1),
        per=per,
        events=np.where(informed, least.sum(axis=1), np.nan),
        pcheck=pcheck,
    )
    criteria, checks = _judge(rates, per, rows, totals, graph, feedback.span(0.9, 1))
    name, sources = "given", []
    if not isinstance(standard, Mapping):
        name, sources = STANDARD_NAMES[Standard(standard)], [SOURCES[Standard(standard)]]
    return Posterior(
        model="smooth_adjusted_rate",
        graph=graph,
        quantities=(quantity,),
        parameters={"overall_rate": overall, **drawn.parameters(rows.ages, sampling.chains)},
        criteria=criteria,
        run=drawn.run,
        methods=_methods(rows, model, name),
        citations=(BASKIN, *sources),
        fingerprint=fingerprint(graph, totals, people),
        settings={
            "model": asdict(model),
            "standard": name,
            "count_field": rows.counts.field,
            "direct_rate": float(direct_by_age @ shares) if all_known else None,
        },
        arrays={
            **checks,
            "cell_draws": rates,
            "cell_population": people,
            "cell_standard": shares,
            "cell_labels": np.array(rows.ages, dtype=str),
            "cell_raw": direct,
            "cell_status": status,
            "cell_events": least,
            "incomplete": incomplete,
        },
        exhibits=(
            _age_exhibit(rows, shares, by_age, direct_by_age),
            *drawn.correlation_exhibits(rows.ages),
        ),
    ).with_findings(findings + drawn.binding_priors(model) + _gaps(graph, incomplete))


def _gaps(graph: Graph, incomplete: np.ndarray) -> Findings:
    text = (
        f"{incomplete.sum():,} areas have no count at some ages "
        f"({name_some(np.array(graph.ids)[incomplete])}), and are marked as not reliable. If the "
        "table omits zeros or small counts, all rates are too high: give everyone as "
        "POPULATION_TABLE, and say what is omitted with OMITTED_MEANS."
    )
    return Findings(cautions=(text,) * bool(incomplete.any()))


def _check_totals(
    graph: Graph, least: np.ndarray, most: np.ndarray, expected: np.ndarray, feedback: Feedback
) -> tuple[np.ndarray, Findings]:
    """Each area's cases at all ages, against BYM2 with the ages' overall rates as its offset."""
    least, most = (np.where(least < most, end.round(), end) for end in (least, most))
    counts = Counts.between(least, most)
    likelihood, quiet = CountLikelihood(counts, expected, binomial=False), Quiet(feedback)
    problem = pose(graph, likelihood, Design.empty(graph.size), AreaModel(), quiet)
    found = surprise(Approximation(problem, quiet), likelihood)
    return found.tail, judge_counts(graph, found, likelihood)


def _totals(rows: AgeCounts, areas: int) -> tuple[GroupTotals, np.ndarray]:
    """What the likelihood needs, and all the people, whether or not their count is known."""
    counts, ages = rows.counts, len(rows.ages)

    def add_up(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        cell = rows.area * ages + rows.age
        return np.bincount(cell[chosen], values[chosen], areas * ages).reshape(areas, ages)

    peopled = rows.people > 0
    exact, ranged = counts.observed & peopled, counts.censored & peopled
    censored = Censored(
        *(each[ranged] for each in (rows.area, rows.age, rows.people, counts.lower, counts.upper))
    )
    totals = GroupTotals(
        add_up(counts.values, exact), add_up(rows.people, exact), (ages,), False, censored
    )
    return totals, add_up(rows.people, peopled)


def _check(
    totals: GroupTotals, rows: AgeCounts, graph: Graph, model: GroupModel, per: float
) -> None:
    field, ranged, people = rows.counts.field, totals.censored, totals.filled()[1]
    if not 0 < per < np.inf:
        raise InputError(f"PER must be above zero, such as 100000, not {per:g}.")
    if len(rows.ages) > MOST_GROUPS:
        raise InputError(
            f"There are {len(rows.ages)} ages, and the limit is {MOST_GROUPS}. Merge them into "
            "bands with AGE_BREAKS, as in 0;45;65, or with RECODE."
        )
    wide = np.unique(ranged.area[ranged.most - ranged.least > _WIDEST_RANGE])
    if len(wide):
        raise InputError(
            f"'{field}' is censored to a range wider than {_WIDEST_RANGE} in "
            f"{name_some(graph.ids[i] for i in wide)}. Check CENSOR_MAX, or empty those cells."
        )
    if (people.sum(axis=1) > 0).sum() < _FEWEST_AREAS:
        raise InputError(
            f"Only {(people.sum(axis=1) > 0).sum()} of the {graph.size:,} areas have both cases "
            f"and a population. Smoothing needs at least {_FEWEST_AREAS}."
        )
    fewest = totals.with_censored(totals.cases, ranged.least).sum(axis=0)
    ages = np.array(rows.ages)
    if not fewest.any():
        raise InputError(
            f"'{field}' has no count above zero, so there is no pattern to smooth. Check the "
            "field, or pool more years."
        )
    if not people.any(axis=0).all():
        raise InputError(
            f"No area has both a count and a population at ages "
            f"{name_some(ages[~people.any(axis=0)])}. Merge them with others by RECODE, or remove "
            "their rows."
        )
    if model.published and not fewest.all():
        raise InputError(
            f"No case is known at ages {name_some(ages[fewest == 0])}, so the published flat prior "
            "gives them no rate. Use the weakly informative priors, or wider age bands."
        )


def _judge(
    rates: np.ndarray,
    per: float,
    rows: AgeCounts,
    totals: GroupTotals,
    graph: Graph,
    feedback: Feedback,
) -> tuple[Criteria, dict[str, np.ndarray]]:
    """Criteria over the exact cells and the censored counts, and the predictive check by area."""
    chains, length = rates.shape[:2]
    rates, ranged = rates.reshape(chains * length, -1), totals.censored
    exact = np.flatnonzero(totals.people)
    cell = np.r_[exact, ranged.area * len(rows.ages) + ranged.group]
    none = np.full(len(cell), np.nan)
    counts = Counts(
        np.r_[totals.cases.ravel()[exact], none[len(exact) :]],
        np.r_[none[: len(exact)], ranged.least],
        np.r_[none[: len(exact)], ranged.most],
    )
    likelihood = CountLikelihood(
        counts, np.r_[totals.people.ravel()[exact], ranged.people], binomial=False
    )
    saturated, mean = likelihood.saturated(), rates.mean(axis=0, dtype=float) / per

    def chunks() -> Iterator[Pointwise]:
        for block in column_blocks(len(cell), len(rates)):
            feedback.step(block.start / len(cell))
            some = np.arange(block.start, block.stop)
            eta = np.log(rates[:, cell[some]].T.astype(float) / per)
            log_lik = likelihood.pointwise(some, eta).T.reshape(chains, length, -1)
            at_mean = likelihood.pointwise(some, np.log(mean[cell[some], None]))[:, 0]
            yield Pointwise(log_lik, at_mean, saturated[some])

    def expected(rate: np.ndarray) -> np.ndarray:
        return (rate.reshape(*rate.shape[:-1], *totals.people.shape) * totals.people).sum(axis=-1)

    # An area's exact counts are its larger ones, if others were withheld for being small.
    whole = totals.people.any(axis=1) & ~np.isin(np.arange(graph.size), ranged.area)
    observed, fitted = np.where(whole, totals.cases.sum(axis=1), np.nan), expected(mean)
    moran = morans_i(graph, (observed - fitted) / np.sqrt(np.where(whole, fitted, 1)))
    replicated = np.random.default_rng(1).poisson(expected(rates[spaced_draws(len(rates))] / per))
    checks = {"check_observed": observed, "check_replicated": replicated.astype(np.float32)}
    return fit_criteria(chunks(), moran=moran, feedback=feedback.span(1, 1)), checks


def _age_exhibit(
    rows: AgeCounts, shares: np.ndarray, by_age: np.ndarray, direct: np.ndarray
) -> Exhibit:
    found = describe(np.column_stack([by_age, by_age @ shares])[None])
    table = pd.DataFrame(
        {
            "age": [*rows.ages, "Age-adjusted"],
            "share of the standard": [*shares, 1.0],
            "direct": [*direct, direct @ shares],
            "rate": found["med"],
        }
    ).join(found[["lo", "hi"]])
    caption = (
        "All areas together: the model's median and 95% interval, beside the direct rate where no "
        "count is withheld or missing."
    )
    return Exhibit("ages", "Rates by age", caption, table, "intervals", "age", "rate")


def _methods(rows: AgeCounts, model: GroupModel, standard: str) -> str:
    spatial = ", and a multivariate intrinsic CAR over the areas" if model.spatial else ""
    text = (
        f"Counts in each area and age group ({', '.join(rows.ages)}) are Poisson. Each log rate is "
        f"the sum of an intercept for the age and area effects that are correlated between ages"
        f"{spatial}. {describe_priors(model)} Every draw is directly standardised to the "
        f"{standard} population."
    )
    if rows.counts.censored.any():
        text += " A withheld count contributes the probability of its range."
    return text
