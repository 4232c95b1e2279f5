"""A survey's respondents, put in the places and cells of a saved fit so that it can be checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..posterior.axes import Axis
from ..tables.categories import match_levels
from .answers import codes_by_field
from .fields import SurveyFields
from .prediction import Predictor
from .respondents import Survey


@dataclass(frozen=True, eq=False)
class Placed:
    """`place` and `cell` have a value for each row of the survey, and hold where it is used."""

    model: Predictor
    outcome: int  # the position in `model.outcomes` of what the survey's cases are
    survey: Survey
    place: np.ndarray
    cell: np.ndarray  # position in `model.all_cells()`

    @property
    def census(self) -> np.ndarray | None:
        """(places, cells) people, if the fit was given a population table."""
        fit = self.model.fit
        return None if fit.cells is None or fit.quantities[0].exposure is None else fit.cells.people

    def survey_weights(self, domain: np.ndarray) -> sparse.csc_matrix:
        """(domains, places x cells): the weighted respondents, from each row's domain or -1."""
        rows = np.flatnonzero(domain >= 0)
        cells = len(self.model.all_cells())
        return sparse.csc_matrix(
            (self.survey.weight[rows], (domain[rows], self.place[rows] * cells + self.cell[rows])),
            (domain.max() + 1, len(self.model.places) * cells),
        )

    def census_weights(self, domain: np.ndarray, domains: int) -> sparse.csc_matrix:
        """The same from the census, where `domain` broadcasts to (places, cells)."""
        people = np.asarray(self.census)
        of_cell = np.broadcast_to(domain, people.shape).ravel()
        columns = np.flatnonzero((of_cell >= 0) & (people.ravel() > 0))
        return sparse.csc_matrix(
            (people.ravel()[columns], (of_cell[columns], columns)), (domains, people.size)
        )


def mean_prevalence(
    model: Predictor, outcome: int, weights: sparse.csc_matrix, feedback: Feedback = LOGGED
) -> np.ndarray:
    """(chains, draws, domains), under weights from `Placed`. NaN for a domain with nobody."""
    cells = model.all_cells()
    total = np.zeros((weights.shape[0], model.draws))
    filled = np.flatnonzero(weights.getnnz(axis=0))
    places, starts = np.unique(filled // len(cells), return_index=True)
    for done, (place, columns) in enumerate(zip(places, np.split(filled, starts[1:]))):
        feedback.step(done / len(places))
        here = weights[:, columns].tocsr()
        touched = np.flatnonzero(here.getnnz(axis=1))
        p = model.probabilities(np.array([place]), cells[columns % len(cells)])[outcome, :, 0]
        total[touched] += here[touched] @ p.T
    people = np.asarray(weights.sum(axis=1))
    total /= np.where(people > 0, people, np.nan)
    return total.T.reshape(model.chains, model.draws_per_chain, -1)


def fields_for(
    model: Predictor, given: Mapping[str, Any], result: str = "", feedback: Feedback = LOGGED
) -> tuple[SurveyFields, int]:
    """How to read the survey, and which of the fit's results its cases then are.

    It is read as for the fit, except for the `SurveyFields` that are `given`; `subarea` stands for
    `area` where the fit has subareas. `result` is the prefix of one of a joint fit's results.
    """
    given, settings = {name: value for name, value in given.items() if value}, model.fit.settings
    saved = SurveyFields(**settings.get("survey", {}))
    subarea = given.pop("subarea", settings.get("survey_place", ""))
    in_subareas = model.has_subareas
    if in_subareas:
        given["area"] = subarea
    outcome = 0
    if len(model.outcomes) > 1:
        outcome, asked = _choose_result(model, saved, given.get("outcomes", ()), result)
        feedback.info(f"Of the fit's results, '{model.outcomes[outcome].label}' is checked.")
        saved = _only_questions(saved, asked)
    fields = replace(
        saved,
        outcomes=tuple(saved.outcomes),
        age=next((each.field for each in model.variables if each.role == "age"), ""),
        categories=tuple(each.field for each in model.variables if each.role != "age"),
    )
    fields = replace(fields, **given)
    area_parameter = "SURVEY_SUBAREA" if in_subareas else "SURVEY_AREA"
    for parameter, value in (("OUTCOME", fields.outcomes), (area_parameter, fields.area)):
        if not value:
            raise InputError(f"This fit does not say which field {parameter} is. Choose it.")
    return fields, outcome


def field_of(variable: Axis, survey: Survey) -> str:
    """Its name in this survey, whose age field need not be the fit's."""
    return (survey.fields.age if variable.role == "age" else "") or variable.field


def _choose_result(
    model: Predictor, saved: SurveyFields, asked: Sequence[str], prefix: str
) -> tuple[int, Sequence[str]]:
    """One of a joint fit's results, and the questions that measure it."""
    question_of = {
        k: name
        for k, each in enumerate(model.outcomes)
        for name in saved.outcomes
        if each.label.casefold() in (name.casefold(), f"all {name.casefold()}")
    }
    if prefix:
        found = [k for k, x in enumerate(model.outcomes) if x.prefix == prefix.strip().lower()]
    else:
        wanted = [name.casefold() for name in asked]
        found = [k for k, name in question_of.items() if wanted in ([], [name.casefold()])]
    if found and (asked or found[0] in question_of):
        return found[0], asked or [question_of[found[0]]]
    offered = name_some((f"{each.prefix}: {each.label}" for each in model.outcomes), 20)
    raise InputError(
        f"This fit has several results: {offered}. Give one's prefix as RESULT, and the survey's "
        "field and codes for it as OUTCOME, CASE_VALUES and NONCASE_VALUES."
    )


def _only_questions(saved: SurveyFields, asked: Sequence[str]) -> SurveyFields:
    """Keeps the saved codes of the questions that are asked about, and of no others."""
    lists = []
    for text, default in ((saved.case_values, "1"), (saved.noncase_values, "0")):
        codes = {x.casefold(): own for x, own in codes_by_field(text, saved.outcomes).items()}
        lists.append(
            ";".join(f'"{x}"={",".join(codes.get(x.casefold(), [default]))}' for x in asked)
        )
    return replace(saved, outcomes=tuple(asked), case_values=lists[0], noncase_values=lists[1])


def place_survey(
    model: Predictor,
    outcome: int,
    survey: Survey,
    region_field: str = "",
    feedback: Feedback = LOGGED,
) -> Placed:
    """Respondents whom the fit cannot predict are left out of both sides of the comparison."""
    area_field, place = survey.fields.area, model.locate(survey, region_field, feedback)
    survey = survey.leave_out(place < 0, f"'{area_field}' names no place of the fit", feedback)
    cell = np.zeros(survey.size, np.int64)
    for variable in model.variables:
        field = field_of(variable, survey)
        own = pd.Series(survey.levels(field))
        present = own.where(np.isin(own.index, survey.codes(field)[survey.used]), None)
        position = match_levels(present, variable.levels, field, feedback=feedback)
        cell = cell * len(variable.levels) + position[survey.codes(field)]
    return Placed(model, outcome, survey, place, cell)
