"""Age-adjusted rates: age-specific rates are smoothed together, and each draw is standardised."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..choices import STANDARD_NAMES, Method, Standard, chosen
from ..engines.job import Run, Sampling, are_few, choose_method
from ..engines.laplace.cavity import cavities
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback, Quiet
from ..graph.graph import Graph
from ..latent.description import Description, said
from ..latent.likelihoods.counts import CountLikelihood
from ..measures.standardising import WeightedRate
from ..posterior.axes import Axis, CellDraws, stored_whole
from ..posterior.by_cell import direct_over_all_areas, over_all_areas
from ..posterior.chunks import by_chain
from ..posterior.criteria import Pointwise
from ..posterior.pointwise import of_observations
from ..posterior.posterior import Findings, Posterior, Quantity
from ..posterior.predictive import check_arrays, spaced_draws
from ..posterior.rate_labels import A_YEAR, WHOLE_TIME, rate_label
from ..tables.ages.standard import SOURCES, pool_ages
from ..tables.cases.age_counts import AgeCounts
from ..tables.counts import Counts
from ..tables.design import Design
from .age_effects import AgeEffects, correlated_ages, sampling_for_smooth_ages, smooth_ages
from .area.data import approximate, pose
from .area.report import fast_cautions
from .area.settings import AreaModel
from .cells.effects import mcmc_seconds
from .checks import FEWEST_AREAS
from .fit import Drawn, Model, Results, fit
from .groups.data import Censored, GroupTotals
from .groups.effects import sampled_per_area
from .groups.settings import MOST_GROUPS, GroupModel
from .noise import MapsOfCounts
from .rates.data import WIDEST_RANGE
from .rates.report import gaps
from .surprise import judge_counts, surprise

_NONE_SEEN = 3  # the most cases to be expected where none was counted
_NEGLIGIBLE = 0.02  # of the overall rate


def smooth_adjusted_rate(
    graph: Graph,
    rows: AgeCounts,
    standard: Standard | Mapping[str, float] = Standard.US_2000,
    *,
    per: float = 100_000,
    model: GroupModel | AreaModel = GroupModel(),  # noqa: B008
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """A standard of one's own maps age bands to their people.

    An `AreaModel` asks for effects that change smoothly with age.
    """
    rates = AdjustedRates(graph, rows, standard, per, model, method, sampling, feedback)
    return fit(rates, feedback)


class AdjustedRates(Model[AgeEffects]):
    ID = "smooth_adjusted_rate"

    def __init__(
        self,
        graph: Graph,
        rows: AgeCounts,
        standard: Standard | Mapping[str, float],
        per: float,
        settings: GroupModel | AreaModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        self.rows, self.per, self.settings = rows, per, settings
        self.named = (
            None if isinstance(standard, Mapping) else chosen(Standard, standard, "STANDARD")
        )
        pooled = pool_ages(standard if self.named is None else self.named, rows.ages, feedback)
        self.rows = rows = rows.in_bands(pooled.bands, pooled.position)
        self.shares = pooled.weights
        self.totals, self.people = _totals(rows, graph.size)
        _check(self.totals, rows, graph, settings, per)
        if isinstance(settings, GroupModel):
            unseen = tuple(np.flatnonzero(self.totals.unseen).tolist())
            self.settings = replace(settings, unseen=unseen)
        self.likelihood, self.cell = self.totals.observations()
        is_rough = are_few(self.totals.cases.sum(), graph.size)
        seconds = mcmc_seconds(graph.size, len(rows.ages))
        self.method = method = choose_method(method, seconds, feedback, is_rough=is_rough)
        sampled = sampled_per_area(len(rows.ages), False, method)
        if isinstance(settings, AreaModel):
            self.IF_PRIOR_BINDS = "Compare with the multivariate CAR (MODEL=0)."
            sampling = sampling_for_smooth_ages(graph.size, rows.ages, method, sampling, feedback)
            sampled = 0
        super().__init__(graph, settings.parts, sampling, sampled)

    def counts(self) -> MapsOfCounts:
        area, age = np.divmod(self.cell, len(self.rows.ages))
        names = [f"{self.rows.counts.field} {label}" for label in self.rows.ages]
        return MapsOfCounts(self.likelihood, area, age, self.graph.ids, names)

    def draw(self, feedback: Feedback) -> tuple[AgeEffects, Run]:
        graph, ages, settings, sampling = self.graph, self.rows.ages, self.settings, self.sampling
        if isinstance(settings, GroupModel):
            totals = self.totals.as_moved(self.moved) if self.moved else self.totals
            return correlated_ages(graph, totals, ages, settings, self.method, sampling, feedback)
        rows = self.moved or self.likelihood, self.cell
        return smooth_ages(graph, *rows, ages, settings, self.method, sampling, feedback)

    def pointwise(self, effects: AgeEffects, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        area, age = np.divmod(self.cell, len(self.rows.ages))

        def eta_of(some: np.ndarray) -> np.ndarray:
            return np.log(effects[0][area[some], :, age[some]].astype(float))

        return [of_observations(self.likelihood, eta_of, self.shape, feedback)]

    def results(self, drawn: Drawn[AgeEffects], feedback: Feedback) -> Results:
        (rates, own), totals, people = drawn.effects, self.totals, self.people
        if self.moved:
            area, age = np.divmod(self.cell, rates.shape[2])
            rates *= np.float32(np.exp(self.moved.shift_to_total(rates.mean(axis=1)[area, age])))
        rates *= np.float32(self.per)
        cells = self._cells(rates)
        by_age = over_all_areas(cells, feedback)
        overall, direct = by_age @ self.shares, float(direct_over_all_areas(cells) @ self.shares)
        least, most = (
            totals.with_censored(totals.cases, end).sum(axis=1)
            for end in (totals.censored.least, totals.censored.most)
        )
        expected = totals.filled()[1] @ by_age.mean(axis=0) / self.per
        pcheck, findings = None, Findings()
        if not self.moved:
            pcheck, findings = _check_totals(self.graph, least, most, expected, feedback)

        # As in any direct standardisation, an age with nobody in it adds no cases.
        has_rows = np.zeros(people.shape, bool)
        has_rows[self.rows.area, self.rows.age] = ~np.isnan(self.rows.people)
        raw = np.where(has_rows & (people == 0), 0, cells.raw) @ self.shares
        informed = (cells.status != "predicted").any(axis=1)
        incomplete = informed & ~(has_rows & np.isclose(totals.filled()[1], people)).all(axis=1)
        censored = (cells.status == "censored").any(axis=1) | incomplete
        adjusted = np.einsum("adc,c->ad", rates, self.shares.astype(np.float32))
        if self.method == Method.FAST:
            findings += Findings(cautions=fast_cautions(np.log(adjusted), informed))
        measure = WeightedRate("", "", tuple(self.per * self.shares), self.per)
        quantity = Quantity(
            prefix="rt",
            label=rate_label(
                self.per, A_YEAR if self.rows.are_years else WHOLE_TIME, adjusted=True
            ),
            kind="rate",
            draws=by_chain(adjusted, self.shape[0]),
            threshold=float(np.median(overall)) if np.isnan(direct) else direct,
            raw=np.where(informed, raw, np.nan),
            status=np.select([censored, informed], ["censored", "observed"], "predicted"),
            exposure=people.sum(axis=1),
            per=self.per,
            events=np.where(informed, least, np.nan),
            pcheck=pcheck,
            evidence=self._evidence(rates),
            raw_spread=measure.unsmoothed(totals.cases.T, people.T)[1],
        )
        findings += _unseen_ages(totals, self.rows.ages, self.shares, np.median(overall) / self.per)
        check, residuals = self._replicate(rates)
        standard = "given" if self.named is None else STANDARD_NAMES[self.named]
        return replace(
            own,
            quantities=(quantity,),
            parameters={"overall_rate": overall.reshape(self.shape), **own.parameters},
            description=self._describe(own.description, standard),
            inputs=(self.graph, totals, people),
            settings={
                **own.settings,
                "standard": standard,
                "count_field": self.rows.counts.field,
                "direct_rate": None if np.isnan(direct) else direct,
            },
            residuals=residuals,
            findings=own.findings + findings + gaps(self.graph, incomplete),
            arrays={**check, "incomplete": incomplete},
            axes=(Axis("age", "age", tuple(self.rows.ages)),),
            cells=cells,
        )

    def _evidence(self, rates: np.ndarray) -> np.ndarray:
        means = rates.mean(axis=1, dtype=float).ravel()[self.cell] / self.per
        rows, area = (self.moved or self.likelihood).evidence(means), self.cell // rates.shape[2]
        return np.column_stack([np.bincount(area, x, self.graph.size) for x in rows.T])

    def _cells(self, rates: np.ndarray) -> CellDraws:
        totals, people, ranged = self.totals, self.people, self.totals.censored
        censored = totals.with_censored(np.zeros(people.shape), np.ones(len(ranged.area))) > 0
        complete = np.isclose(totals.people, people) & (people > 0)
        return CellDraws(
            terms=stored_whole(rates),
            people=people,
            raw=self.per * totals.cases / np.where(complete, people, np.nan),
            status=np.select([censored, totals.people > 0], ["censored", "observed"], "predicted"),
            events=totals.with_censored(totals.cases, ranged.least),
            standard=self.shares,
        )

    def _replicate(self, rates: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The predictive check of each area's cases, and their Pearson residuals."""
        totals = self.totals
        # An area's exact counts are its larger ones, if others were withheld for being small.
        whole = totals.people.any(axis=1) & ~np.isin(
            np.arange(self.graph.size), totals.censored.area
        )
        observed = np.where(whole, totals.cases.sum(axis=1), np.nan)
        expected = np.einsum("adc,ac->ad", rates, (totals.people / self.per).astype(np.float32)).T
        replicated = np.random.default_rng(1).poisson(expected[spaced_draws(len(expected))])
        fitted = np.where(whole, expected.mean(axis=0, dtype=float), 1)
        return check_arrays(observed, replicated), (observed - fitted) / np.sqrt(fitted)

    def _describe(self, effects: Description, standard: str) -> Description:
        return (
            self.likelihood.describe("the population", "cells of area and age")
            + effects
            + said(
                f"Every draw was directly standardised to the {standard} population.",
                citing=() if self.named is None else (SOURCES[self.named],),
            )
        )


def _unseen_ages(
    totals: GroupTotals, ages: Sequence[str], shares: np.ndarray, overall: float
) -> Findings:
    """Where no case is known at an age, withheld counts only cap its rate."""
    ranged, cap = totals.censored, np.full(len(ages), np.inf)
    np.minimum.at(cap, ranged.group, ranged.most / ranged.people)
    unseen = totals.unseen
    cap = np.minimum(cap, _NONE_SEEN / np.maximum(totals.people.sum(axis=0), 1))
    missed = float(cap[unseen] @ shares[unseen] / overall)
    text = (
        f"At ages {name_some(np.array(ages)[unseen])} every count is withheld or zero, so the data "
        f"only cap the rate there. All adjusted rates may be too low, by up to {missed:.0%} of the "
        "overall rate. If zeros are shown, set CENSOR_MIN to 1; or get counts for wider bands or "
        "more years."
    )
    return Findings(cautions=(text,) * (missed > _NEGLIGIBLE))


def _check_totals(
    graph: Graph, least: np.ndarray, most: np.ndarray, expected: np.ndarray, feedback: Feedback
) -> tuple[np.ndarray, Findings]:
    """Each area's cases at all ages, against BYM2 with the ages' overall rates as its offset."""
    least, most = (np.where(least < most, end.round(), end) for end in (least, most))
    counts = Counts.between(least, most)
    likelihood, quiet = CountLikelihood(counts, expected, binomial=False), Quiet(feedback)
    problem = pose(graph, likelihood, Design.empty(graph.size), AreaModel(), quiet)
    smooth = approximate(problem, quiet)
    found = surprise(likelihood, cavities(smooth))
    return found.tail, judge_counts(
        graph.ids, found, likelihood, np.exp(smooth.centre.eta), has_heavy_tails=None
    )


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
    totals: GroupTotals, rows: AgeCounts, graph: Graph, model: GroupModel | AreaModel, per: float
) -> None:
    field, ranged, people = rows.counts.field, totals.censored, totals.filled()[1]
    if not 0 < per < np.inf:
        raise InputError(f"PER must be above zero, such as 100000, not {per:g}.")
    if len(rows.ages) > MOST_GROUPS:
        raise InputError(
            f"There are {len(rows.ages)} ages, and the limit is {MOST_GROUPS}. Merge them into "
            "bands with AGE_BREAKS, as in 0;45;65, or with RECODE."
        )
    wide = np.unique(ranged.area[ranged.most - ranged.least > WIDEST_RANGE])
    if len(wide):
        raise InputError(
            f"'{field}' is censored to a range wider than {WIDEST_RANGE} in "
            f"{name_some(graph.ids[i] for i in wide)}. Check CENSOR_MAX, or empty those cells."
        )
    if (people.sum(axis=1) > 0).sum() < FEWEST_AREAS:
        raise InputError(
            f"Only {(people.sum(axis=1) > 0).sum()} of the {graph.size:,} areas have both cases "
            f"and a population. Smoothing needs at least {FEWEST_AREAS}."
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
    if isinstance(model, GroupModel) and model.published and not fewest.all():
        raise InputError(
            f"No case is known at ages {name_some(ages[fewest == 0])}, so the published flat prior "
            "gives them no rate. Use the weakly informative priors, or wider age bands."
        )
