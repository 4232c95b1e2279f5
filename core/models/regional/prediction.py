"""Probabilities from a fit of survey_prevalence, fresh or saved."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...choices import Method
from ...engines.job import Sampling
from ...feedback import LOGGED, Feedback
from ...posterior.posterior import Posterior
from ...surveys.places import Places
from ...surveys.prediction import Outcome, Predictor
from ...tables.design import Design
from .data import PersonTotals, Terms
from .effects import (
    all_sites,
    from_link,
    mcmc_seconds,
    person_terms,
    residual_ratios,
    sample_splits,
)
from .settings import Link, RegionalModel


class RegionalPredictor(Predictor):
    def __init__(self, fit: Posterior) -> None:
        self.terms = terms = _restore_terms(fit)
        outcomes = [Outcome("pv", "Prevalence")]
        super().__init__(fit, outcomes, terms.places.ids, terms.places.region)
        self.effects = fit.arrays["effects"].reshape(-1, self.draws, terms.size)
        self.has_subareas = self.places != fit.graph.ids
        self.has_log_link = terms.model.link == Link.LOG
        sampled = max((each.status != "predicted").sum() for each in fit.quantities)
        self.has_area_effects = terms.has_geography and bool(sampled > 1)
        self._remembered: tuple[Any, np.ndarray] = (None, np.empty(0))

    def probabilities(
        self, places: np.ndarray, cells: np.ndarray, draws: slice = slice(None)
    ) -> np.ndarray:
        terms = self.terms
        sites = np.exp(all_sites(terms, self.effects[:, draws], places))
        scaled = np.take(sites, terms.result(cells), axis=2)
        scaled *= self._of_persons(cells)[draws, None, :]
        if terms.model.link == Link.LOG and scaled.max(initial=0) > 1:
            self.capped += int(np.count_nonzero(scaled > 1))
        return from_link(terms.model.link, scaled)[None]

    @property
    def _totals(self) -> PersonTotals:
        return PersonTotals(
            *(self.fit.arrays[f"total_{x}"] for x in PersonTotals.__dataclass_fields__)
        )

    @property
    def mcmc_seconds(self) -> float:
        return mcmc_seconds(self.terms, self._totals)

    def refit(
        self, held_out: np.ndarray, method: Method, sampling: Sampling, feedback: Feedback = LOGGED
    ) -> Predictor:
        arrays, kept = self.fit.arrays, self._totals.where(~held_out[self._totals.place])
        drawn, run = sample_splits(self.terms, kept, method, sampling, feedback)
        ratios = residual_ratios(self.terms, drawn.effects)
        refitted = replace(
            self.fit,
            quantities=tuple(replace(q, draws=new) for q, new in zip(self.fit.quantities, ratios)),
            parameters=drawn.parameters,
            run=run,
            arrays={**arrays, "effects": drawn.effects},
        )
        return RegionalPredictor(refitted)

    def area_covariance(self) -> np.ndarray:
        """Each split and group's variance counts by its expected cases."""
        variance, total = np.zeros(self.draws), 0.0
        for quantity in self.fit.quantities:
            effects = np.log(quantity.draws[..., quantity.status != "predicted"], dtype=float)
            if effects.shape[2] > 1:
                cases = np.sum(np.asarray(quantity.exposure))
                variance, total = (
                    variance + cases * effects.var(axis=2, ddof=1).ravel(),
                    total + cases,
                )
        return (variance / total)[:, None, None]

    def _of_persons(self, cells: np.ndarray) -> np.ndarray:
        """(draws, cells). Callers ask for the same cells in place after place."""
        key = (cells.shape, cells.tobytes())
        if self._remembered[0] != key:
            self._remembered = (key, np.exp(person_terms(self.terms, self.effects, cells)))
        return self._remembered[1]


def keep(terms: Terms, totals: PersonTotals) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The settings and arrays from which `RegionalPredictor` rebuilds the terms, and refits."""
    settings = {"model": asdict(terms.model), "area_terms": list(terms.places.design.names)}
    arrays = {
        "place_ids": np.array(terms.places.ids),
        "place_region": terms.places.region,
        "place_terms": terms.places.design.values,
        **{f"total_{name}": getattr(totals, name) for name in PersonTotals.__dataclass_fields__},
    }
    return settings, arrays


def _restore_terms(fit: Posterior) -> Terms:
    saved, arrays = fit.settings["model"], fit.arrays
    model = RegionalModel(
        **{**saved, **{x: tuple(saved.get(x, ())) for x in ("factors", "curves")}}
    )
    design = Design(tuple(fit.settings["area_terms"]), arrays["place_terms"])
    places = Places(tuple(arrays["place_ids"].tolist()), arrays["place_region"], design)
    return Terms(model, fit.graph, places, fit.axes)
