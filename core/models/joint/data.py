"""Checks a survey and its areas, and adds it up by area, kind of person and category."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...choices import Priors
from ...errors import InputError, name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...graph.regions import read_regions
from ...latent.covariance import CovariancePrior
from ...latent.defaults import COEFFICIENT_SD, INTERCEPT_SD
from ...latent.model import indicators
from ...latent.terms.curves import Curves
from ...latent.terms.regression import Coefficients
from ...latent.terms.series import walk_basis
from ...posterior.axes import Axis
from ...surveys.categories import Categories, combine_outcomes, read_joint_survey
from ...surveys.cells import Cells, collapse
from ...surveys.fields import SurveyFields
from ...surveys.observed import Observed
from ...surveys.respondents import Survey
from ...surveys.weights import Weighting, person_groups, weigh
from ...tables.ages.standard import standard_weights
from ...tables.design import MAX_LEVELS, Design, build_design
from .settings import JointModel, Variant

MOST_AGE_BANDS = 30
MOST_REGIONS = 1000  # their factor is sampled through a dense matrix


@dataclass(frozen=True, eq=False)
class JointData:
    graph: Graph
    regions: tuple[str, ...]  # none with one level of geography
    region_of_area: np.ndarray
    covariates: Design
    variables: tuple[Axis, ...]
    people: np.ndarray  # (kinds of person, variables) positions in each variable's levels
    cell_area: np.ndarray
    cell_person: np.ndarray  # rows of `people`
    totals: np.ndarray  # (cells, categories) weighted respondents
    reference: int
    own_directions: np.ndarray  # (J, own effects) how each moves the log odds
    prior_sds: tuple[float, ...] = (INTERCEPT_SD, COEFFICIENT_SD)
    curved: tuple[str, ...] = ()

    @property
    def others(self) -> np.ndarray:
        """The categories that have log odds: all but the reference."""
        return np.delete(np.arange(self.totals.shape[1]), self.reference)

    @cached_property
    def cell_total(self) -> np.ndarray:
        return self.totals.sum(axis=1)

    @cached_property
    def by_area(self) -> sparse.csr_matrix:
        """Multiplying by this adds cells up to areas."""
        return indicators(self.cell_area, self.graph.size).T.tocsr()

    @cached_property
    def age(self) -> Axis | None:
        return next((variable for variable in self.variables if variable.role == "age"), None)

    @property
    def waves(self) -> int:
        return len(self.age.levels) - 1 if self.age else 0

    @cached_property
    def person_terms(self) -> list[tuple[str, str]]:
        """(field, level) of each indicator after the intercept. First levels are the reference."""
        factors = [variable for variable in self.variables if variable.role != "age"]
        return [(factor.field, level) for factor in factors for level in factor.levels[1:]]

    def person_design(self, people: np.ndarray) -> np.ndarray:
        """The intercept, the indicators, then the basis of the age walk."""
        columns, walk = [np.ones((len(people), 1))], []
        for variable, codes in zip(self.variables, people.T):
            if variable.role == "age":
                walk.append(walk_basis(len(variable.levels))[codes])
            else:
                columns.append(np.eye(len(variable.levels))[codes, 1:])
        return np.hstack(columns + walk)

    @cached_property
    def area_design(self) -> np.ndarray:
        """The covariates, standardised over the areas, then the curves."""
        values = self.covariates.values
        return np.hstack([(values - values.mean(axis=0)) / values.std(axis=0), self.curves.design])

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.covariates, self.curved)

    @cached_property
    def cell_design(self) -> np.ndarray:
        """(cells, terms): the intercept, indicators and covariates, then the waves."""
        person, fixed = (
            self.person_design(self.people)[self.cell_person],
            1 + len(self.person_terms),
        )
        return np.hstack([person[:, :fixed], self.area_design[self.cell_area], person[:, fixed:]])

    @cached_property
    def respondent(self) -> np.ndarray:
        """(J, J): the information of a typical respondent about the log odds."""
        shares = (self.totals.sum(axis=0) + 0.5) / (self.totals.sum(axis=0) + 0.5).sum()
        return np.diag(shares[self.others]) - np.outer(shares[self.others], shares[self.others])

    @property
    def coefficient_sd(self) -> np.ndarray:
        """The prior's, for the intercept, the indicators, the covariates and, as zero, curves."""
        slopes = len(self.person_terms) + len(self.covariates.names)
        return np.repeat([*self.prior_sds, 0], [1, slopes, len(self.curves.sd_names)])

    @property
    def coefficients(self) -> Coefficients:
        return Coefficients(
            self.coefficient_sd, [""] * np.count_nonzero(self.coefficient_sd) + self.curves.sd_names
        )

    def walk_prior(self, priors: Priors) -> CovariancePrior:
        return CovariancePrior(
            len(self.others), priors == Priors.AS_PUBLISHED, dof=len(self.others)
        )

    def without_areas(self, held_out: np.ndarray) -> JointData:
        """The same model, with no respondents in the areas where `held_out` is true."""
        keep = ~held_out[self.cell_area]
        if not keep.any():
            raise InputError("No respondent is left once those areas are held out.")
        return replace(
            self,
            cell_area=self.cell_area[keep],
            cell_person=self.cell_person[keep],
            totals=self.totals[keep],
        )


@dataclass(frozen=True, eq=False)
class Study:
    """All that was given. A simpler model drops terms, but keeps the same respondents."""

    graph: Graph
    regions: tuple[str, ...]
    region_of_area: np.ndarray
    covariates: Design
    variables: tuple[Axis, ...]
    observed: Observed
    reference: int
    anchor: int  # a position among the other categories
    model: JointModel
    weighting: Weighting

    @cached_property
    def _modelled(self) -> tuple[Axis, ...]:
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
            () if only_age else self.model.curves,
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
    variables: tuple[Axis, ...],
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


def _kinds(survey: Survey, variables: Iterable[Axis]) -> tuple[np.ndarray, np.ndarray]:
    """The combinations of levels that occur, and each respondent's."""
    keys = {variable.field: survey.codes(variable.field) for variable in variables}
    kinds = collapse(keys, np.zeros(survey.size), survey.weight, 1)
    levels = np.array(list(kinds.keys.values()), dtype=np.int64).reshape(len(keys), kinds.size)
    return levels.T, kinds.of_respondent


def _variables(survey: Survey, feedback: Feedback) -> tuple[Axis, ...]:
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
            variables.append(Axis(name, "age" if name == age else "factor", levels))
    return tuple(variables)


def _ages(
    survey: Survey, variables: tuple[Axis, ...], model: JointModel, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """Each respondent's band, and each band's share of the standard."""
    if not variables or variables[0].role != "age":
        if model.standard is not None:
            raise InputError("A standard population needs an AGE_FIELD with two or more bands.")
        return np.zeros(survey.size, dtype=int), np.ones(1)
    band, levels = survey.codes(variables[0].field), variables[0].levels
    people = np.bincount(band, survey.weight, len(levels))
    if model.standard is not None:
        return band, standard_weights(model.standard, levels, feedback, people)
    return band, people / survey.weight.sum()


def _regions(
    values: Iterable[Any] | None, graph: Graph, feedback: Feedback
) -> tuple[tuple[str, ...], np.ndarray]:
    regions, region_of_area = read_regions(values, graph, feedback)
    if len(regions) > MOST_REGIONS:
        raise InputError(
            f"REGION_FIELD names {len(regions):,} regions, and the limit is {MOST_REGIONS:,}. "
            "Choose larger regions, or leave it unset."
        )
    return regions, region_of_area if regions else np.zeros(0, dtype=np.int64)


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


def directions(
    members: Mapping[str, Sequence[int]], categories: int, reference: int
) -> dict[str, np.ndarray]:
    """How raising each outcome's categories moves the log odds. Equal or opposite ones are one."""
    found: dict[str, np.ndarray] = {}
    for prefix, own in members.items():
        raised = np.isin(np.arange(categories), own).astype(float)
        direction = np.delete(raised - raised[reference], reference)
        if direction.any() and all((abs(direction) != abs(x)).any() for x in found.values()):
            found[prefix] = direction
    return found
