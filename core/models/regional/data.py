"""A survey as the model sees it: its effects and their priors, and totals by place and person."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import count, product

import numpy as np

from ...choices import Priors
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...latent.covariance import CovariancePrior
from ...latent.defaults import INTERCEPT_SD, SD_RATE
from ...latent.terms.curves import Curves
from ...latent.terms.series import walk_basis
from ...posterior.axes import Axis
from ...surveys.cells import Cells, collapse
from ...surveys.places import AreaTerms, Places, place_respondents
from ...surveys.respondents import Survey
from ...surveys.weights import Weighting, person_groups, weigh
from ..prior_effects import effect_for
from .settings import Link, RegionalModel, Variant

PUBLISHED_VARIANCE = 1000.0  # of the fixed effects
# Half the usual: the sds of a walk and of Leroux's field are of one step, given the neighbours.
_STEP_SD_RATE = SD_RATE / 2
_MOST_LEVELS = {"split": 12, "age": 120, "group": 12, "factor": 100}


@dataclass(frozen=True, eq=False)
class Terms:
    """The effects of one split are a vector of three stretches.

    Fixed: the intercept, the area terms, then each group and factor level but the first.
    Walk: the waves over age, group after group. Regional: the regions, group after group.

    `cells` are always (cells, variables), and hold positions in each variable's levels.
    """

    model: RegionalModel
    graph: Graph
    places: Places
    variables: tuple[Axis, ...]

    def levels(self, role: str) -> tuple[str, ...]:
        """An empty role has one unnamed level."""
        return next((each.levels for each in self.variables if each.role == role), ("",))

    def codes(self, cells: np.ndarray, role: str) -> np.ndarray:
        roles: list[str] = [each.role for each in self.variables]
        return cells[:, roles.index(role)] if role in roles else np.zeros(len(cells), dtype=int)

    @property
    def has_geography(self) -> bool:
        return self.model.geography != Variant.NONE

    @property
    def waves(self) -> int:
        return len(self.levels("age")) - 1

    @property
    def walk_columns(self) -> int:
        return len(self.levels("group")) if self.waves else 0

    @property
    def field_columns(self) -> int:
        by_group = self.model.geography == Variant.BY_GROUP
        return len(self.levels("group")) if by_group else int(self.has_geography)

    @property
    def field_labels(self) -> list[str]:
        """What each mapped result is for, such as `sex male, race Black`, the split slowest."""
        roles = ("split", "group") if self.field_columns > 1 else ("split",)
        named = [
            [f"{each.field} {level}" for level in each.levels]
            for each in self.variables
            if each.role in roles
        ]
        return [", ".join(parts) for parts in product(*named)]

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.places.design, self.model.curves * self.has_geography)

    @cached_property
    def sd_names(self) -> list[str]:
        """For each fixed effect, that of its curve, or ''."""
        curved = self.curves.sd_names
        return (
            [""] * (self.place_design.shape[1] - len(curved)) + curved + [""] * len(self.contrasts)
        )

    @cached_property
    def place_design(self) -> np.ndarray:
        """(places, 1 + area terms): the intercept, centred covariates, indicators, curves."""
        terms = [self.places.centred, self.curves.design] if self.has_geography else []
        return np.hstack([np.ones((len(self.places.ids), 1)), *terms])

    @cached_property
    def contrasts(self) -> tuple[tuple[int, int], ...]:
        """The variable and the level of each fixed effect of a person."""
        return tuple(
            (number, level)
            for number, variable in enumerate(self.variables)
            if variable.role in ("group", "factor")
            for level in range(1, len(variable.levels))
        )

    @cached_property
    def fixed_names(self) -> tuple[str, ...]:
        of_area = self.places.design.names if self.has_geography else ()
        of_person = [
            f"{self.variables[number].field}_{self.variables[number].levels[level]}"
            for number, level in self.contrasts
        ]
        return ("alpha", *(f"beta_{name}" for name in (*of_area, *of_person)))

    @cached_property
    def named(self) -> np.ndarray:
        """The positions of `fixed_names`, which leave out the curves' coefficients."""
        return np.flatnonzero(np.array(self.sd_names) == "")

    @property
    def walk_start(self) -> int:
        return len(self.sd_names)

    @property
    def field_start(self) -> int:
        return self.walk_start + self.waves * self.walk_columns

    @property
    def size(self) -> int:
        return self.field_start + self.graph.size * self.field_columns

    def person_design(self, cells: np.ndarray) -> np.ndarray:
        """(cells, field_start), with zeros for the intercept and the area terms."""
        design = np.zeros((len(cells), self.field_start))
        for column, (number, level) in enumerate(self.contrasts, self.place_design.shape[1]):
            design[:, column] = cells[:, number] == level
        if self.waves:
            first = self.walk_start + self.waves * self.codes(cells, "group")
            columns = first[:, None] + np.arange(self.waves)
            basis = walk_basis(self.waves + 1)[self.codes(cells, "age")]
            np.put_along_axis(design, columns, basis, axis=1)
        return design

    def field_column(self, cells: np.ndarray) -> np.ndarray:
        return self.codes(cells, "group") * (self.field_columns > 1)

    def result(self, cells: np.ndarray) -> np.ndarray:
        """Each cell's position in `field_labels`."""
        return self.codes(cells, "split") * max(self.field_columns, 1) + self.field_column(cells)


@dataclass(frozen=True, eq=False)
class PersonTotals:
    """The survey as the likelihood sees it: scaled weights by place and kind of person."""

    place: np.ndarray  # (rows,)
    cells: np.ndarray  # (rows, variables)
    noncases: np.ndarray
    cases: np.ndarray

    @cached_property
    def persons(self) -> tuple[np.ndarray, np.ndarray]:
        """The different kinds of person as (kinds, variables), and each row's kind."""
        zeros = np.zeros(len(self.place))
        kinds = collapse(dict(zip(map(str, count()), self.cells.T)), zeros, zeros, 1)
        first = np.unique(kinds.of_respondent, return_index=True)[1]
        return self.cells[first], kinds.of_respondent

    def where(self, rows: np.ndarray) -> PersonTotals:
        return PersonTotals(
            self.place[rows], self.cells[rows], self.noncases[rows], self.cases[rows]
        )


def covariance_priors(terms: Terms) -> tuple[CovariancePrior, CovariancePrior]:
    """Of a step in age, and of the regional field."""
    published = terms.model.priors == Priors.AS_PUBLISHED
    walks, columns = terms.walk_columns, terms.field_columns
    # In one dimension, Wishart(0.002, 2) is the paper's Gamma(1, 0.001).
    dof, scale = (columns, 1.0) if columns > 1 else (2, 0.002)
    return (
        CovariancePrior(walks, published, _STEP_SD_RATE, walks),
        CovariancePrior(columns, published, _STEP_SD_RATE, dof, scale),
    )


def overall_level(terms: Terms, totals: PersonTotals) -> float:
    cases, noncases = totals.cases.sum(), totals.noncases.sum()
    return float(np.log(cases / (noncases + (terms.model.link == Link.LOG) * cases)))


def fixed_prior(terms: Terms, totals: PersonTotals) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the sd of each fixed effect, in the one split that the totals are of."""
    mean, sd = _usual_prior(terms, totals)
    split = terms.levels("split")[terms.codes(totals.cells, "split")[0]]
    for k, name in zip(terms.named, terms.fixed_names):
        mean[k], sd[k] = effect_for(terms.model.prior_effects, name, split) or (mean[k], sd[k])
    return mean, sd * (np.array(terms.sd_names) == "")


def _usual_prior(terms: Terms, totals: PersonTotals) -> tuple[np.ndarray, np.ndarray]:
    model, mean = terms.model, np.zeros(terms.walk_start)
    if model.priors == Priors.AS_PUBLISHED:
        return mean, np.full(terms.walk_start, np.sqrt(PUBLISHED_VARIANCE))
    sd = np.full(terms.walk_start, model.coefficient_sd)
    mean[0], sd[0] = model.intercept_prior or (overall_level(terms, totals), INTERCEPT_SD)
    if terms.has_geography:
        unit = np.where(terms.places.is_indicator, 1.0, terms.places.design.values.std(axis=0))
        sd[1 : 1 + len(unit)] /= unit
    return mean, sd


def prepare(
    graph: Graph,
    survey: Survey,
    model: RegionalModel,
    area_terms: AreaTerms | None,
    feedback: Feedback = LOGGED,
) -> tuple[Terms, PersonTotals, Cells, Weighting]:
    """Every variant uses the same respondents and weights, so that their DICs can be compared."""
    if not survey.fields.outcomes:
        raise InputError("Choose the survey's outcome field (OUTCOME).")
    survey, places, place = place_respondents(survey, graph.ids, area_terms, feedback)
    terms = Terms(model, graph, places, _variables(survey, model, feedback))
    place, survey = place[survey.used], survey.subset(survey.used)
    split = survey.codes(model.split) if model.split else np.zeros(survey.size, dtype=int)
    keys = {f"trait {k}": survey.codes(each.field) for k, each in enumerate(terms.variables)}
    weighting = weigh(
        survey,
        survey.area,
        person_groups(keys.values(), survey.size),
        survey.case[None],
        model.scaling,
        feedback,
        split=split,
        other_roles=[area_terms.survey_field] if area_terms else [],
    )
    weights = weighting.weight
    cells = collapse({**keys, "place": place}, survey.case, weights)
    traits = np.array([cells.keys[name] for name in keys], dtype=int).reshape(-1, cells.size).T
    feedback.info(
        f"{survey.size:,} respondents, with a scaled weight of {weights.sum():,.0f}, make "
        f"{cells.size:,} cells in {len(np.unique(place)):,} of {len(places.ids):,} places."
    )
    return terms, PersonTotals(cells.keys["place"], traits, *cells.totals.T), cells, weighting


def _variables(survey: Survey, model: RegionalModel, feedback: Feedback) -> tuple[Axis, ...]:
    roles = [("split", model.split), ("age", survey.fields.age), ("group", model.group)]
    roles = [each for each in (*roles, *(("factor", name) for name in model.factors)) if each[1]]
    names = [name for _, name in roles]
    taken = [name.casefold() for name in (*names, *survey.fields.outcomes)]
    twice = {name for name in names if taken.count(name.casefold()) > 1}
    if twice:
        raise InputError(f"The field {name_some(twice)} has more than one role. Give it one.")
    variables = []
    for role, name in roles:
        levels = survey.levels(name)
        if len(levels) > _MOST_LEVELS[role]:
            raise InputError(
                f"'{name}' has {len(levels):,} levels ({name_some(levels)}), and as the {role} "
                f"field it may have {_MOST_LEVELS[role]}. Merge some with RECODE."
            )
        if role in ("group", "factor"):
            feedback.info(f"The reference level of '{name}' is '{levels[0]}'.")
        variables.append(Axis(name, role, levels))  # type: ignore[arg-type]
    return tuple(variables)
