"""Carries a survey fit to small areas: in every draw, each kind of person's probability is
weighted by the area's own people (Congdon 2009, equations 3 to 6 and 11)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..choices import STANDARD_NAMES, Standard
from ..engines.job import Sampling
from ..engines.limits import check_memory
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback, Quiet
from ..graph.graph import Graph
from ..posterior.convergence import judge
from ..posterior.fingerprint import fingerprint
from ..posterior.posterior import Posterior, Quantity
from ..posterior.summary import Reading
from ..tables.ages.standard import SOURCES, standard_weights
from ..tables.values.ids import locate_ids
from .census import Census
from .prediction import BLOCK_VALUES, Predictor
from .small_area_effects import SmallAreaEffects, plan_effects
from .subgroups import Subgroups, SubgroupTable, spread_exhibit

_MOST_AREAS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class SmallAreas:
    posterior: Posterior  # crude prevalence, then age-adjusted, for each outcome
    subgroups: pd.DataFrame  # a row for each area, outcome and subgroup
    spread: pd.DataFrame  # the level and spread of the small areas within each region


@dataclass(frozen=True, eq=False)
class _Plan:
    """Estimates are numbered: crude, then adjusted; within each, everyone, then each subgroup."""

    model: Predictor
    census: Census
    shares: sparse.csr_matrix
    subgroups: Subgroups
    age_weights: np.ndarray | None
    effects: SmallAreaEffects | None

    def chunks(self, areas: np.ndarray) -> Iterator[np.ndarray]:
        """Areas of one place go together, so that its probabilities are worked out once."""
        values = len(self.model.outcomes) * self.model.draws * 2 * (1 + self.subgroups.count)
        size = int(np.clip(4 * BLOCK_VALUES // values, 1, _MOST_AREAS_AT_ONCE))
        for first in range(0, len(areas), size):
            yield areas[first : first + size]

    def weights(self, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Each cell's share of everyone, and of its subgroup: (measures, areas, cells) each."""
        people = self.census.people(areas)
        everyone = Subgroups(self.model.variables, ()).shares(people, self.age_weights)
        if not self.subgroups.count:
            return everyone, None
        return everyone, self.subgroups.shares(people, self.age_weights)

    def estimate(self, areas: np.ndarray, feedback: Feedback) -> np.ndarray:
        """(outcomes, measures, 1 + subgroups, areas, draws)."""
        model, cells = self.model, self.model.all_cells()[self.subgroups.cell_order]
        everyone, within = self.weights(areas)
        measures, count = len(everyone), self.subgroups.count
        sums = np.zeros((len(model.outcomes), measures, 1 + count, len(areas), model.draws), "f4")
        shares = self.shares[areas].tocsc()
        for place in np.flatnonzero(np.diff(shares.indptr)):
            held = slice(*shares.indptr[place : place + 2])
            rows, share = shares.indices[held], shares.data[held, None]
            weights = [each[:, rows] * share for each in (everyone, within) if each is not None]
            apart = (
                self.effects.has_effect[areas[rows]] if self.effects else np.zeros(len(rows), bool)
            )
            for draws, _, values in model.blocks(np.array([place]), cells, feedback):
                p = values[:, :, 0].astype(np.float32, copy=False)
                if not apart.all():
                    sums[..., rows[~apart], draws] += self._add_up(
                        p, [w[:, ~apart] for w in weights]
                    )
                if self.effects and apart.any():
                    centred = self.effects.centred(p, draws)
                    for k in np.flatnonzero(apart):
                        feedback.step()
                        own = self.effects.applied(centred, areas[rows[k]], draws)
                        found = self._add_up(own, [w[:, k : k + 1] for w in weights])
                        sums[..., rows[k], draws] += found[..., 0, :]
        return sums

    def means(self, areas: np.ndarray, feedback: Feedback) -> np.ndarray:
        """The posterior means of `estimate`, (outcomes, measures, 1 + subgroups, areas)."""
        model, cells = self.model, self.model.all_cells()
        places = np.unique(self.shares[areas].indices)
        mean = np.zeros((len(model.outcomes), len(places), len(cells)))
        for _, some, values in model.blocks(places, cells, feedback):
            mean[:, some] += values.sum(axis=1) / model.draws
        found = []
        for chunk in self.chunks(areas):
            feedback.step()
            everyone, within = self.weights(chunk)
            p = np.array([self.shares[chunk][:, places] @ each for each in mean])[:, None]
            parts = [(p * everyone).sum(axis=-1, keepdims=True)]
            if within is not None:
                parts.append(self.subgroups.add_up(p * within))
            found.append(np.concatenate(parts, axis=-1))
        return np.concatenate(found, axis=2).swapaxes(2, 3)

    def _add_up(self, p: np.ndarray, weights: Sequence[np.ndarray]) -> np.ndarray:
        """From (outcomes, draws, cells) to the shape of `estimate`."""
        by_cell, shape = p.swapaxes(1, 2), (len(p), *weights[0].shape[:2], -1)
        parts = [self._in_order(weights[0]) @ by_cell]
        if count := self.subgroups.count:
            pairs = zip(np.split(self._in_order(weights[1]), count, 1), np.split(by_cell, count, 1))
            parts += [shares @ values for shares, values in pairs]
        return np.stack([part.reshape(shape) for part in parts], axis=2)

    def _in_order(self, weights: np.ndarray) -> np.ndarray:
        return weights[..., self.subgroups.cell_order].reshape(-1, weights.shape[-1]).astype("f4")


def poststratify(
    model: Predictor,
    census: Census,
    shares: sparse.csr_matrix,
    *,
    by: Sequence[str] = (),
    standard: Standard | None = Standard.US_2000,
    reading: Reading | None = None,
    small_area_sd: float | None = None,
    seed: int = 1,
    feedback: Feedback = LOGGED,
) -> SmallAreas:
    """`shares` is (areas, places). `by` names the survey's fields that make the subgroups.

    With no `small_area_sd`, small areas differ as the fit's own areas do.
    """
    fit, size = model.fit, len(census.ids)
    age_weights = _age_weights(model, census, standard, feedback)
    is_own = _are_the_fits_own(model, census.ids, shares) | (census.totals == 0)
    effects, findings, effects_text = plan_effects(model, census.ids, is_own, small_area_sd, seed)
    plan = _Plan(model, census, shares, Subgroups(model.variables, by), age_weights, effects)
    has_flags = small_area_sd is not None or model.has_area_effects
    measures = 1 if age_weights is None else 2
    sampling = Sampling(chains=model.chains, draws=model.draws_per_chain)
    check_memory(size * measures * len(model.outcomes), sampling)
    main_place = np.asarray(shares.argmax(axis=1)).ravel()
    areas = _estimable(census, shares, feedback)
    areas = areas[np.argsort(main_place[areas], kind="stable")]

    people = np.zeros((1 + plan.subgroups.count, size))
    for chunk in plan.chunks(areas):
        counts = census.people(chunk)
        people[:, chunk] = np.column_stack([counts.sum(axis=1), plan.subgroups.add_up(counts)]).T
    means = np.full((len(model.outcomes), measures, *people.shape), np.nan)
    model.capped = 0
    means[..., areas] = plan.means(areas, feedback.span(0, 0.2))
    capped = model.capped
    means[..., people == 0] = np.nan
    with np.errstate(invalid="ignore"):
        overall = np.nansum(means * people, axis=-1) / people.sum(axis=-1)

    table = SubgroupTable(
        model, plan.subgroups, census.ids, people, overall, reading or Reading(), has_flags
    )
    draws = np.full((len(model.outcomes), measures, model.draws, size), np.nan, dtype=np.float32)
    done = 0
    for chunk in plan.chunks(areas):
        done += len(chunk)
        here = feedback.span(*[0.2 + 0.8 * done / len(areas)] * 2)
        sums = plan.estimate(chunk, here)
        draws[..., chunk] = sums[:, :, 0].swapaxes(-1, -2)
        table.add(chunk, sums, here)

    adjusted_to = None if age_weights is None else standard
    regions = np.append(fit.graph.ids, "")[model.area_of_place[main_place]]
    spread = spread_exhibit(model, plan.subgroups, means, regions)
    cautions = []
    if capped:
        every = model.draws * len(np.unique(shares[areas].indices)) * len(model.all_cells())
        cautions.append(
            f"{capped:,} of {every:,} predicted probabilities ({capped / every:.2g} of them) "
            "passed 1 under the log link, and were capped at 1. The logit link needs no cap."
        )
    source = judge(fit, feedback.span(1, 1))
    quantities = _quantities(model, draws, people[0], overall[..., 0], adjusted_to)
    if small_area_sd != 0:  # the paper's own method has no such noise
        quantities = tuple(replace(x, is_finite=x.writes_cases) for x in quantities)
    posterior = replace(
        fit,
        model="poststratify",
        graph=Graph.from_pairs(census.ids, []),
        quantities=tuple(replace(each, has_flags=has_flags) for each in quantities),
        methods=f"{fit.methods} {_methods(census, adjusted_to)}{effects_text}",
        citations=(*fit.citations, *([] if adjusted_to is None else [SOURCES[adjusted_to]])),
        fingerprint=fingerprint(fit.fingerprint, census, shares.indices, shares.data),
        settings={
            "source": fit.model,
            "source_problems": " ".join((*source.problems, *source.remedies)),
            "by": list(by),
            "capped": capped,
            "small_area_sd": small_area_sd,
            "seed": seed,
        },
        arrays={},
        axes=(),
        cells=None,
        exhibits=(spread,),
        failures=source.failures,
        cautions=(*fit.cautions, *cautions),
    ).with_findings(findings)
    return SmallAreas(posterior, table.frame(), spread.table)


def _are_the_fits_own(
    model: Predictor, ids: Sequence[str], shares: sparse.csr_matrix
) -> np.ndarray:
    """True for a small area that is one of the areas whose effects the fit estimates."""
    own = locate_ids(model.fit.graph.ids, pd.Series(ids), "id", feedback=Quiet(LOGGED))
    rows = np.arange(len(ids)).repeat(np.diff(shares.indptr))
    areas = model.area_of_place[shares.indices]
    elsewhere = (own[rows] < 0) | (own[rows] != areas)
    # Small areas and regions that are both numbered 1, 2, 3 can share an id by chance.
    pairs = np.unique([rows, areas], axis=1)
    shared = np.isin(
        own, [area for area, n in zip(*np.unique(pairs[1], return_counts=True)) if n > 1]
    )
    return (
        model.has_area_effects
        & (np.bincount(rows, elsewhere, len(ids)) == 0)
        & ~(shared & (own >= 0))
    )


def _age_weights(
    model: Predictor, census: Census, standard: Standard | None, feedback: Feedback
) -> np.ndarray | None:
    ages = [at for at, each in enumerate(model.variables) if each.role == "age"]
    if standard is None:
        return None
    if not ages:
        feedback.info("The fit has no age field, so there is no age-adjusted prevalence.")
        return None
    try:
        levels = model.variables[ages[0]].levels
        return standard_weights(standard, levels, feedback, census.people_by(ages[0]))
    except InputError as error:
        feedback.warn(f"There is no age-adjusted prevalence. {error}")
        return None


def _estimable(census: Census, shares: sparse.csr_matrix, feedback: Feedback) -> np.ndarray:
    ids, empty = np.array(census.ids), census.totals == 0
    unplaced = (np.diff(shares.indptr) == 0) & ~empty
    for lacking, what in ((empty, "have no population"), (unplaced, "lie in no place of the fit")):
        if lacking.any():
            feedback.warn(
                f"{lacking.sum():,} of {len(ids):,} small areas {what}, so their results are "
                f"null: {name_some(ids[lacking], 10)}."
            )
    if (empty | unplaced).all():
        raise InputError("No small area has both a population and a place in the fit.")
    return np.flatnonzero(~(empty | unplaced))


def _quantities(
    model: Predictor,
    draws: np.ndarray,
    people: np.ndarray,
    overall: np.ndarray,
    standard: Standard | None,
) -> tuple[Quantity, ...]:
    quantities = []
    for adjusted in range(draws.shape[1]):
        for number, outcome in enumerate(model.outcomes):
            prefix, label = outcome.prefix, outcome.label
            if adjusted and standard is not None:
                prefix = "aa" if len(model.outcomes) == 1 else f"a{prefix}"
                label = f"{label}, age-adjusted to {STANDARD_NAMES[standard]}"
            quantities.append(
                Quantity(
                    prefix=prefix,
                    label=label,
                    kind="prevalence",
                    draws=draws[number, adjusted].reshape(model.chains, model.draws_per_chain, -1),
                    threshold=float(overall[number, adjusted]),
                    raw=np.full(len(people), np.nan),
                    status=np.full(len(people), "predicted"),
                    exposure=people,
                    writes_cases=not adjusted,
                )
            )
    return tuple(quantities)


def _methods(census: Census, standard: Standard | None) -> str:
    text = "In every draw, predicted probabilities were weighted by each small area's population"
    if census.mixed:
        text += f", after averaging over its shares of {', '.join(census.mixed)}"
    if standard is not None:
        text += f", and for age adjustment by the {STANDARD_NAMES[standard]} standard population"
    return text + "."
