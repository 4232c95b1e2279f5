"""Checks a survey and its areas, and arranges them for the joint model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...surveys.categories import Categories, combine_outcomes, read_joint_survey
from ...surveys.cells import Cells, collapse
from ...surveys.fields import SurveyFields
from ...surveys.observed import Observed
from ...surveys.prediction import Variable
from ...surveys.respondents import Survey
from ...surveys.weights import Weighting, person_groups, weigh
from ...tables.categories import categorize
from ...tables.design import MAX_LEVELS, Design, build_design
from ...tables.standard import standard_weights
from .data import JointData
from .reparameterize.own_effects import directions
from .settings import JointModel, Variant

MOST_AGE_BANDS = 30
MOST_REGIONS = 1000  # their factor is sampled through a dense matrix


@dataclass(frozen=True, eq=False)
class Study:
    """All that was given. A simpler model drops terms, but keeps the same respondents."""

    graph: Graph
    regions: tuple[str, ...]
    region_of_area: np.ndarray
    covariates: Design
    variables: tuple[Variable, ...]
    observed: Observed
    reference: int
    anchor: int  # a position among the other categories
    model: JointModel
    weighting: Weighting

    @cached_property
    def _modelled(self) -> tuple[Variable, ...]:
        full = self.model.terms == Variant.FULL
        return tuple(variable for variable in self.variables if full or variable.role == "age")

    @cached_property
    def _people(self) -> tuple[np.ndarray, np.ndarray]:
        return _kinds(self.observed.survey, self._modelled)

    @cached_property
    def cells(self) -> Cells:
        survey, categories = self.observed.survey, self.observed.categories
        weights = self.weighting.weight
        keys = {"area": survey.area, "person": self._people[1]}
        return collapse(keys, categories.of_respondent, weights, len(categories.names))

    @cached_property
    def own_directions(self) -> dict[str, np.ndarray]:
        """By the prefix of the category or condition that has the effect."""
        members = {outcome.prefix: of for outcome, of in self.observed.outcomes.items()}
        count = len(self.observed.categories.names)
        return directions(members, count, self.reference) if self.model.own_effects else {}

    @cached_property
    def data(self) -> JointData:
        only_age = self.model.terms == Variant.AGE
        return JointData(
            self.graph,
            self.regions,
            self.region_of_area,
            Design.empty(self.graph.size) if only_age else self.covariates,
            self._modelled,
            self._people[0],
            self.cells.keys["area"],
            self.cells.keys["person"],
            self.cells.totals,
            self.reference,
            np.reshape(list(self.own_directions.values()), (-1, self.cells.totals.shape[1] - 1)).T,
            (self.model.intercept_sd, self.model.coefficient_sd),
        )

    def simpler(self) -> list[Study]:
        """The simpler models that differ from this one and each other, the simplest first."""
        has_factors = any(variable.role != "age" for variable in self._modelled)
        differs = {Variant.AGE: self.data.covariates.names, Variant.AGE_AND_AREA: has_factors}
        return [
            replace(self, model=replace(self.model, terms=terms))
            for terms, is_other in differs.items()
            if is_other
        ]

    def standard_people(self) -> tuple[np.ndarray, np.ndarray]:
        """Kinds of person and their shares: the standard's ages by the survey's other traits."""
        survey, ages = self.observed.survey, self.observed.standard
        kinds, kind = _kinds(survey, [each for each in self._modelled if each.role != "age"])
        shares = np.bincount(kind, survey.weight) / survey.weight.sum()
        if self.data.age is None:
            return kinds, shares
        bands = np.repeat(np.arange(len(ages)), len(kinds))
        people = np.column_stack([bands, np.tile(kinds, (len(ages), 1))])
        return people, np.outer(ages, shares).ravel()


def prepare_study(
    graph: Graph,
    table: pd.DataFrame,
    fields: SurveyFields,
    keep: np.ndarray | None,
    covariates: pd.DataFrame | None,
    regions: Iterable[Any] | None,
    model: JointModel,
    feedback: Feedback,
) -> Study:
    if graph.size < 3:
        raise InputError(
            f"A spatial factor needs at least three areas, and there are {graph.size}."
        )
    if not len(graph.edges):
        feedback.warn(
            "No area has a neighbour, so each is smoothed towards the overall level only."
        )
    survey, outcomes = read_joint_survey(table, fields, graph.ids, keep, feedback)
    categories = combine_outcomes(survey, outcomes, model.merge, feedback)
    sampled = np.bincount(survey.area, minlength=graph.size) > 0
    if not sampled.all():
        feedback.info(
            f"{(~sampled).sum():,} of {graph.size:,} areas have no respondents and are predicted: "
            f"{name_some(np.array(graph.ids)[~sampled])}."
        )
    design = Design.empty(graph.size)
    if covariates is not None:
        design = build_design(covariates, graph.ids, informative=sampled, feedback=feedback)
    variables = _variables(survey, feedback)
    unused = list(fields.categories) if model.terms != Variant.FULL else []
    unused += design.names if model.terms == Variant.AGE else []
    if unused:
        feedback.info(f"{model.terms.title}. {name_some(unused, 12)} appear in the tables only.")
    return Study(
        graph,
        *_regions(regions, graph, feedback),
        design,
        variables,
        Observed(survey, categories, *_ages(survey, variables, model, feedback)),
        *_reference_and_anchor(survey, categories, model, feedback),
        model,
        _weighting(survey, categories, variables, model, feedback),
    )


def _weighting(
    survey: Survey,
    categories: Categories,
    variables: tuple[Variable, ...],
    model: JointModel,
    feedback: Feedback,
) -> Weighting:
    """Dividing by a trait that a model lacks would undo its weighting; all models have age."""
    has_factors = model.terms == Variant.FULL and not model.compare
    traits = (survey.codes(x.field) for x in variables if has_factors or x.role == "age")
    members = categories.conditions.values() or [[k] for k in range(len(categories.names))]
    answers = np.array([np.isin(categories.of_respondent, each) for each in members], dtype=float)
    group = person_groups(traits, survey.size)
    return weigh(survey, survey.area, group, answers, model.scaling, feedback)


def _kinds(survey: Survey, variables: Iterable[Variable]) -> tuple[np.ndarray, np.ndarray]:
    """The combinations of levels that occur, and each respondent's."""
    keys = {variable.field: survey.codes(variable.field) for variable in variables}
    kinds = collapse(keys, np.zeros(survey.size), survey.weight, 1)
    levels = np.array(list(kinds.keys.values()), dtype=np.int64).reshape(len(keys), kinds.size)
    return levels.T, kinds.of_respondent


def _variables(survey: Survey, feedback: Feedback) -> tuple[Variable, ...]:
    """Age comes first."""
    variables, age = [], survey.fields.age
    for name in filter(None, (age, *survey.fields.categories)):
        levels, most = survey.levels(name), MOST_AGE_BANDS if name == age else MAX_LEVELS
        if len(levels) > most:
            raise InputError(
                f"'{name}' has {len(levels):,} levels, and the limit is {most}. Group them with "
                f"{'AGE_BREAKS' if name == age else 'RECODE'}."
            )
        if len(levels) == 1:
            feedback.info(f"Every respondent has '{name}' {levels[0]}, so it is not in the model.")
        else:
            variables.append(Variable(name, "age" if name == age else "factor", levels))
    return tuple(variables)


def _ages(
    survey: Survey, variables: tuple[Variable, ...], model: JointModel, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """Each respondent's band, and each band's share of the standard."""
    if not variables or variables[0].role != "age":
        if model.standard is not None:
            raise InputError("A standard population needs an AGE_FIELD with two or more bands.")
        return np.zeros(survey.size, dtype=int), np.ones(1)
    band, levels = survey.codes(variables[0].field), variables[0].levels
    if model.standard is not None:
        return band, standard_weights(model.standard, levels, feedback)
    return band, np.bincount(band, survey.weight, len(levels)) / survey.weight.sum()


def _regions(
    values: Iterable[Any] | None, graph: Graph, feedback: Feedback
) -> tuple[tuple[str, ...], np.ndarray]:
    none: tuple[tuple[str, ...], np.ndarray] = (), np.zeros(0, dtype=np.int64)
    if values is None:
        return none
    name = str(getattr(values, "name", None) or "REGION_FIELD")
    found = categorize(values, name, feedback=feedback)
    if (found.codes < 0).any():
        raise InputError(
            f"The region '{name}' is empty for {name_some(np.array(graph.ids)[found.codes < 0])}. "
            "Give every area a region, or leave REGION_FIELD unset."
        )
    if len(found.levels) in (1, graph.size):
        why = "one value" if len(found.levels) == 1 else "a different value for each area"
        feedback.warn(f"The region '{name}' has {why}, so the model has no region factor.")
        return none
    if len(found.levels) > MOST_REGIONS:
        raise InputError(
            f"'{name}' names {len(found.levels):,} regions, and the limit is {MOST_REGIONS:,}. "
            "Choose larger regions, or leave REGION_FIELD unset."
        )
    return found.levels, found.codes


def _reference_and_anchor(
    survey: Survey, categories: Categories, model: JointModel, feedback: Feedback
) -> tuple[int, int]:
    if model.reference.strip():
        reference, why = categories.find(model.reference, "REFERENCE"), ""
    else:
        totals = np.bincount(categories.of_respondent, survey.weight / survey.weight.sum())
        reference, why = int(totals.round(12).argmax()), ", the most common"
    feedback.info(
        f"The reference category is p{reference + 1} '{categories.names[reference]}'{why}."
    )
    if not model.anchor.strip():
        return reference, 0
    anchor = categories.find(model.anchor, "ANCHOR")
    if anchor == reference:
        raise InputError("ANCHOR is the reference category, which has no loading. Choose another.")
    return reference, anchor - (anchor > reference)
