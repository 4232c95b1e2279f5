"""Prevalence by region and kind of person, from respondents (Congdon 2009)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling, choose_method
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...posterior.criteria import Pointwise
from ...posterior.pointwise import of_respondents
from ...posterior.posterior import Exhibit, Findings, Posterior, Quantity
from ...posterior.predictive import replicate_survey, spaced_draws
from ...surveys.cells import Cells, collapse
from ...surveys.places import AreaTerms
from ...surveys.respondents import Survey
from ..checks import Slopes
from ..fit import Drawn, Model, Results, fit
from ..prior_effects import check_terms
from ..side_by_side import fit_beside
from .data import PersonTotals, Terms, covariance_priors, prepare
from .effects import (
    Draws,
    all_sites,
    from_link,
    mcmc_seconds,
    person_terms,
    residual_ratios,
    sample_splits,
    site_terms,
)
from .latent import DENSE_REGIONS
from .prediction import keep
from .report import Reporting, cautions, exhibits, methods, side_by_side
from .settings import Link, RegionalModel, Variant

_BLOCK_VALUES = 1_000_000
_BELOW_ONE = np.float32(1 - 1e-7)


def survey_prevalence(
    graph: Graph,
    survey: Survey,
    *,
    model: RegionalModel | None = None,
    area_terms: AreaTerms | None = None,
    reporting: Reporting | None = None,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling | None = None,
    compare: bool = False,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`survey` was read with the graph's ids, and with the model's fields among its categories."""
    own, rest = model or RegionalModel(), (reporting or Reporting(), sampling or Sampling())

    def fit_variant(variant: Variant, part: Feedback) -> Posterior:
        nonlocal method  # the models of a comparison are fitted alike
        settings = replace(own, geography=variant)
        problem = RegionalPrevalence(graph, survey, settings, area_terms, method, *rest, part)
        method = problem.method
        if variant == own.geography:
            terms = problem.terms
            check_terms(own.prior_effects, terms.fixed_names[1:], terms.levels("split"))
        return fit(problem, part)

    def by_key(posterior: Posterior) -> dict[str, Exhibit]:
        return {each.key: each for each in posterior.exhibits}

    if not compare:
        return fit_variant(own.geography, feedback)
    others = [x for x in Variant if x != own.geography]
    if not own.group:
        feedback.info("With no GROUP_FIELD, models 2 and 3 are the same, and are fitted once.")
        others = [Variant.SHARED if own.geography == Variant.NONE else Variant.NONE]
    fits = {f"model {3 - x}": partial(fit_variant, x) for x in others}
    main, kept = fit_beside(partial(fit_variant, own.geography), fits, by_key, feedback)
    tables = side_by_side({**kept, f"model {3 - own.geography}": by_key(main)})
    return replace(main, exhibits=(*tables, *(x for x in main.exhibits if x.key != "fit")))


class RegionalPrevalence(Model[Draws]):
    ID = "survey_prevalence"

    def __init__(
        self,
        graph: Graph,
        survey: Survey,
        settings: RegionalModel,
        area_terms: AreaTerms | None,
        method: Method,
        reporting: Reporting,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        prepared = prepare(graph, survey, settings, area_terms, feedback)
        self.terms, self.totals, self.cells, self.weighting = prepared
        # So few regions leave a covariance over groups too uncertain for the approximation.
        is_rough = self.terms.field_columns > 1 and graph.size <= DENSE_REGIONS
        seconds = mcmc_seconds(self.terms, self.totals)
        self.method = choose_method(method, seconds, feedback, is_rough=is_rough)
        self.fields, self.reporting = survey.fields, reporting
        self.place_field = area_terms.survey_field if area_terms else ""
        sampled = (2 * len(self.terms.levels("split")) + 3) * self.terms.field_columns
        super().__init__(graph, settings.parts, sampling, sampled)

    def draw(self, feedback: Feedback) -> tuple[Draws, Run]:
        return sample_splits(self.terms, self.totals, self.method, self.sampling, feedback)

    def pointwise(self, effects: Draws, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        terms, totals, cells, parts = self.terms, self.totals, self.cells, []
        for number, own in enumerate(effects.effects):
            theirs = terms.codes(totals.cells, "split")[cells.of_respondent] == number
            cell, weight = cells.of_respondent[theirs], cells.weights[theirs]
            keys = {
                "case": cells.outcome[theirs],
                "place": totals.place[cell] * terms.has_geography,
                "field": terms.field_column(totals.cells)[cell],
                "person": totals.persons[1][cell],
            }
            columns = collapse(keys, keys["case"], weight)
            chances = _chances(terms, totals, columns, own.reshape(-1, terms.size))
            span = feedback.span(number / len(effects.effects), (number + 1) / len(effects.effects))
            parts.append(of_respondents(chances, columns.of_respondent, weight, span))
        return parts

    def results(self, drawn: Drawn[Draws], feedback: Feedback) -> Results:
        terms, totals, effects = self.terms, self.totals, drawn.effects.effects
        flat = effects.reshape(len(effects), -1, terms.size)
        mean = flat.mean(axis=1, keepdims=True, dtype=float)
        with_field = _probabilities(terms, totals, mean)
        mean[..., terms.field_start :] = 0
        people = totals.cases + totals.noncases
        cases, weight, fitted, expected = (
            self._by_region(values)
            for values in (
                totals.cases,
                people,
                people * with_field,
                people * _probabilities(terms, totals, mean),
            )
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            raw = cases / expected
            if terms.model.link == Link.LOGIT:
                raw *= (weight - expected) / (weight - cases)
            residuals = (cases - fitted).sum(axis=0) / np.sqrt(fitted.sum(axis=0))
        replicas = []
        for draw in spaced_draws(flat.shape[1]):
            feedback.step()
            replicas.append(
                self._by_region(people * _probabilities(terms, totals, flat[:, [draw]]))
            )
        check = replicate_survey(cases, weight, np.array(replicas), self.sampling.seed)

        respondents = self._by_region(np.bincount(self.cells.of_respondent, minlength=len(people)))
        raw = np.where(np.isfinite(raw), raw, np.nan)
        quantities = _quantities(terms, effects, raw, expected, respondents)
        settings, arrays = keep(terms, totals)
        parameters, design = drawn.effects.parameters, terms.places.design
        sds = [
            name
            for name in parameters
            if name.startswith("sigma") and not name.startswith("sigma_curve_")
        ]
        return Results(
            quantities=quantities,
            parameters=parameters,
            description=methods(
                terms, drawn.effects.field, len(self.cells.outcome), self.weighting.text
            ),
            inputs=(self.graph, terms.places, totals),
            settings={
                **settings,
                "survey": asdict(self.fields),
                "survey_place": self.place_field,
                "method": self.method.name,
            },
            residuals=residuals,
            sd_priors=covariance_priors(terms)[1].of_sds(sds),
            slopes=Slopes(design, terms.places.region) if terms.has_geography else None,
            findings=self.weighting.doubts(quantities * terms.has_geography)
            + Findings(cautions=cautions(terms, totals, float(with_field.max()), drawn.run)),
            arrays={**arrays, **check, "effects": effects},
            axes=terms.variables,
            exhibits=exhibits(
                terms, totals, drawn.effects, drawn.by_part, self.reporting, feedback
            ),
        )

    def _by_region(self, values: np.ndarray) -> np.ndarray:
        """The totals' rows, added up to (mapped results, regions)."""
        size = len(self.terms.field_labels) * self.graph.size
        return np.bincount(self._slots, values, size).reshape(-1, self.graph.size)

    @cached_property
    def _slots(self) -> np.ndarray:
        region = self.terms.places.region[self.totals.place]
        return self.terms.result(self.totals.cells) * self.graph.size + region


def _probabilities(terms: Terms, totals: PersonTotals, effects: np.ndarray) -> np.ndarray:
    """Of each row of the totals, from one draw of the effects as (splits, 1, effects)."""
    kinds, person = totals.persons
    sites = all_sites(terms, effects, np.arange(len(terms.places.ids)))[0]
    eta = person_terms(terms, effects, kinds)[0][person]
    eta += sites[totals.place, terms.result(kinds)[person]]
    return from_link(terms.model.link, np.exp(eta))


def _chances(
    terms: Terms, totals: PersonTotals, columns: Cells, effects: np.ndarray
) -> Iterator[np.ndarray]:
    """Of each column's answer, from one split's (draws, effects). Non-cases come first."""
    design = terms.person_design(totals.persons[0]).astype(np.float32)
    of_person = design @ effects[:, : terms.field_start].T
    width = max(1, _BLOCK_VALUES // len(effects))
    for first in range(0, columns.size, width):
        key = {name: values[first : first + width] for name, values in columns.keys.items()}
        sites, site = np.unique([key["place"], key["field"]], axis=1, return_inverse=True)
        of_site = np.ascontiguousarray(site_terms(terms, effects, *sites).T)
        p = from_link(terms.model.link, np.exp(of_person[key["person"]] + of_site[site.ravel()]))
        noncases = len(p) - key["case"].sum()
        p[:noncases] = 1 - np.minimum(p[:noncases], _BELOW_ONE)
        yield p


def _quantities(
    terms: Terms,
    effects: np.ndarray,
    raw: np.ndarray,
    expected: np.ndarray,
    respondents: np.ndarray,
) -> tuple[Quantity, ...]:
    """`expected` has the weighted cases without the field, and `raw` the survey against them."""
    ratios = residual_ratios(terms, effects)
    return tuple(
        Quantity(
            prefix="rr" if len(ratios) == 1 else f"r{number + 1}",
            label=f"Residual {terms.model.measure}" + (f", {label}" if label else ""),
            kind="ratio",
            draws=draws,
            threshold=1.0,
            raw=raw[number],
            status=np.where(expected[number] > 0, "observed", "predicted"),
            exposure=expected[number],
            respondents=respondents[number],
        )
        for number, (draws, label) in enumerate(zip(ratios, terms.field_labels))
    )
