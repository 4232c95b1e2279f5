"""One split as a latent Gaussian model, and the way from its terms to the vector of `Terms`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...choices import Smoother
from ...errors import InputError
from ...feedback import Feedback
from ...latent.hyperparameters import Hyperparameter, Hyperparameters, Values
from ...latent.likelihoods.respondents import Binary
from ...latent.model import LatentModel, Term, indicators, squared
from ...latent.priors import UNIFORM
from ...latent.terms.leroux import AdaptiveLeroux, Dependence
from ...latent.terms.regression import Coefficients
from ...latent.terms.series import random_walk, walk_basis
from ...latent.terms.smoothers import AreaField, Smoothing
from .data import PersonTotals, Terms, covariance_priors, fixed_prior, overall_level
from .layout import Layout, lay_out
from .settings import FieldKind, Link

# Up to so many regions Stan's algebra is dense, and a gradient takes time as their cube.
DENSE_REGIONS, MOST_ADAPTIVE_REGIONS = 120, 400


def field_kind(terms: Terms, feedback: Feedback) -> FieldKind | None:
    """None where there is no field, or no link for one to follow."""
    graph, kind = terms.graph, terms.model.field
    if not terms.has_geography:
        return None
    if kind == FieldKind.AUTOMATIC:
        kind = FieldKind.ADAPTIVE_LEROUX if graph.size <= DENSE_REGIONS else FieldKind.LEROUX
        if kind == FieldKind.LEROUX:
            feedback.info(f"With {graph.size:,} regions, the plain Leroux field is used.")
    if len(graph.edges) == 0:
        if graph.size > MOST_ADAPTIVE_REGIONS:
            raise InputError(
                f"None of the {graph.size:,} regions has a neighbour. Give NEIGHBORS, or link them "
                "with PARTS."
            )
        feedback.warn("No region has a neighbour, so their effects are independent.")
        return None
    if kind == FieldKind.ADAPTIVE_LEROUX and graph.size > MOST_ADAPTIVE_REGIONS:
        raise InputError(
            f"The adaptive Leroux field takes at most {MOST_ADAPTIVE_REGIONS} regions, and there "
            f"are {graph.size:,}. Choose the plain Leroux or the BYM2 field (FIELD)."
        )
    return kind


@dataclass(frozen=True, eq=False)
class Split:
    terms: Terms
    kind: FieldKind | None
    totals: PersonTotals

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.terms, self.totals)

    @cached_property
    def fixed_prior(self) -> tuple[np.ndarray, np.ndarray]:
        return fixed_prior(self.terms, self.totals)

    @property
    def coefficients(self) -> Coefficients:
        return Coefficients(self.fixed_prior[1], self.terms.sd_names)

    def latent(self, feedback: Feedback) -> LatentModel:
        """Its rows are the layout's cells."""
        terms, layout, (mean, sd) = self.terms, self.layout, self.fixed_prior
        design, people = layout.design[:, : len(sd)], self.totals.persons[0][layout.person]
        found, named = self.coefficients.terms("fixed", design), terms.curves.hyperparameters
        walk_prior, field_prior = covariance_priors(terms)
        if terms.waves:
            ages, columns = terms.waves + 1, terms.walk_columns
            cell = terms.codes(people, "age") * columns + terms.codes(people, "group")
            walk = random_walk(np.arange(ages), scaled=False)
            found.append(
                Term("walk", indicators(cell, ages * columns), walk, lambda x: squared(x["walk"]))
            )
            named["walk"] = walk_prior.hyperparameter(0.3)
        if terms.has_geography:
            region = layout.site_field[layout.site] % terms.graph.size
            field, own = self._field(
                region * terms.field_columns + terms.field_column(people), feedback
            )
            found, named = found + field, {**named, "field": field_prior.hyperparameter(), **own}
        likelihood = Binary(layout.cases, layout.noncases, terms.model.link == Link.LOG)
        start = np.full(len(people), overall_level(terms, self.totals))
        return LatentModel(likelihood, found, Hyperparameters(named), design @ mean, start)

    def _field(
        self, cell: np.ndarray, feedback: Feedback
    ) -> tuple[list[Term], dict[str, Hyperparameter]]:
        graph = self.terms.graph
        design = indicators(cell, graph.size * self.terms.field_columns)

        def across(given: Values) -> np.ndarray:
            return squared(given["field"])

        if self.kind == FieldKind.ADAPTIVE_LEROUX:
            term = Term("field", design, AdaptiveLeroux(graph), across)
            return [term], {"dependence": Dependence(~graph.islands)}
        smoother = Smoother[self.kind.name] if self.kind else Smoother.EXCHANGEABLE
        smoothing = Smoothing(smoother, (), UNIFORM if self.kind else None)
        field = AreaField(graph, smoother, self.terms.model.parts, feedback)
        return field.terms("field", design, smoothing.scales, across), smoothing.hyperparameters(1)

    NAMES = ("fixed", "walk", "field", "field noise")

    def effects(self, drawn: Mapping[str, np.ndarray]) -> np.ndarray:
        """(effects, ...) in the order of `Terms`, from the terms by their `NAMES`."""
        fixed = drawn["fixed"][:, 0]
        tables = [sum(drawn[x] for x in self.NAMES[2:] if x in drawn)] * self.terms.has_geography
        if self.terms.waves:
            tables.insert(
                0, np.tensordot(np.linalg.pinv(walk_basis(self.terms.waves + 1)), drawn["walk"], 1)
            )
        by_group = [np.swapaxes(table, 0, 1).reshape(-1, *fixed.shape[1:]) for table in tables]
        return np.concatenate([(fixed.T + self.fixed_prior[0]).T, *by_group])
