"""Probabilities from a fit of survey_prevalence, fresh or saved."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...choices import Parts, Priors
from ...engines.job import Sampling
from ...feedback import LOGGED, Feedback
from ...posterior.posterior import Posterior
from ...surveys.fields import WeightScaling
from ...surveys.places import Places
from ...surveys.prediction import Outcome, Predictor, Variable
from ...tables.design import Design
from .data import PersonTotals, Terms
from .effects import sample_splits
from .settings import FieldKind, Link, RegionalModel, Variant

_CHOICES = {
    "geography": Variant,
    "link": Link,
    "field": FieldKind,
    "priors": Priors,
    "parts": Parts,
    "scaling": WeightScaling,
}


def from_link(link: Link, scaled: np.ndarray) -> np.ndarray:
    """Probabilities from exp(eta), which is overwritten."""
    if link == Link.LOG:
        return np.minimum(scaled, 1, out=scaled)
    return np.divide(scaled, 1 + scaled, out=scaled)


class RegionalPredictor(Predictor):
    def __init__(self, fit: Posterior) -> None:
        self.terms = terms = _restore_terms(fit)
        outcomes = [Outcome("pv", "Prevalence")]
        super().__init__(fit, terms.variables, outcomes, terms.places.ids, terms.places.region)
        self.effects = fit.arrays["effects"].reshape(-1, self.draws, terms.size)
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

    def refit(
        self, held_out: np.ndarray, sampling: Sampling, feedback: Feedback = LOGGED
    ) -> Predictor:
        arrays = self.fit.arrays
        totals = PersonTotals(
            *(arrays[f"total_{name}"] for name in PersonTotals.__dataclass_fields__)
        )
        drawn = sample_splits(self.terms, totals.where(~held_out[totals.place]), sampling, feedback)
        ratios = residual_ratios(self.terms, drawn.effects)
        refitted = replace(
            self.fit,
            quantities=tuple(replace(q, draws=new) for q, new in zip(self.fit.quantities, ratios)),
            parameters=drawn.parameters,
            run=drawn.run,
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


def person_terms(terms: Terms, effects: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(draws, cells), from effects as (splits, draws, effects)."""
    design, split = terms.person_design(cells).astype(effects.dtype), terms.codes(cells, "split")
    values = np.empty((effects.shape[1], len(cells)), dtype=effects.dtype)
    for number, own in enumerate(effects):
        values[:, split == number] = own[:, : terms.field_start] @ design[split == number].T
    return values


def site_terms(
    terms: Terms, effects: np.ndarray, places: np.ndarray, field_column: np.ndarray
) -> np.ndarray:
    """(draws, places): intercept, area terms and field, from one split's (draws, effects)."""
    design = terms.place_design[places].astype(effects.dtype)
    values = effects[:, : design.shape[1]] @ design.T
    if terms.has_geography:
        slots = terms.graph.size * field_column + terms.places.region[places]
        values += effects[:, terms.field_start + slots]
    return values


def all_sites(terms: Terms, effects: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`site_terms` as (draws, places, results), from effects as (splits, draws, effects)."""
    columns = [np.full(len(places), column) for column in range(max(terms.field_columns, 1))]
    return np.stack([site_terms(terms, own, places, c) for own in effects for c in columns], axis=2)


def residual_ratios(terms: Terms, effects: np.ndarray) -> list[np.ndarray]:
    """exp(w) as (chains, draws, regions), for each split and each of the field's columns."""
    if not terms.has_geography:
        return [np.ones((*own.shape[:2], terms.graph.size), np.float32) for own in effects]
    fields = (np.split(own[..., terms.field_start :], terms.field_columns, -1) for own in effects)
    return [np.exp(column) for field in fields for column in field]


def keep(terms: Terms, totals: PersonTotals) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The settings and arrays from which `RegionalPredictor` rebuilds the terms, and refits."""
    model = asdict(terms.model)
    model.update({name: int(model[name]) for name in _CHOICES})
    settings = {
        "model": model,
        "variables": [[each.field, each.role, list(each.levels)] for each in terms.variables],
        "area_terms": list(terms.places.design.names),
    }
    arrays = {
        "place_ids": np.array(terms.places.ids),
        "place_region": terms.places.region,
        "place_terms": terms.places.design.values,
        **{f"total_{name}": getattr(totals, name) for name in PersonTotals.__dataclass_fields__},
    }
    return settings, arrays


def _restore_terms(fit: Posterior) -> Terms:
    saved, arrays = fit.settings["model"], fit.arrays
    choices = {name: kind(saved[name]) for name, kind in _CHOICES.items()}
    model = RegionalModel(**{**saved, **choices, "factors": tuple(saved["factors"])})
    design = Design(tuple(fit.settings["area_terms"]), arrays["place_terms"])
    places = Places(tuple(arrays["place_ids"].tolist()), arrays["place_region"], design)
    variables = [Variable(f, role, tuple(levels)) for f, role, levels in fit.settings["variables"]]
    return Terms(model, fit.graph, places, tuple(variables))


def predictor(fit: Posterior) -> Predictor:
    return RegionalPredictor(fit)
