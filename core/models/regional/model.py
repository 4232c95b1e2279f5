"""From respondents to a posterior: the model's one entry point."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from ...engines.job import Sampling
from ...engines.limits import check_size
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...posterior.fingerprint import fingerprint
from ...posterior.posterior import Posterior, Quantity
from ...surveys.cells import Cells, collapse
from ...surveys.places import AreaTerms, place_respondents
from ...surveys.prediction import Variable
from ...surveys.respondents import Survey
from ...surveys.weights import Weighting, person_groups, weigh
from . import wording
from .criteria import Fitted, measure_fit
from .data import PersonTotals, Terms
from .doubts import find_doubts
from .effects import sample_splits
from .prediction import keep, residual_ratios
from .report import Reporting, exhibits
from .settings import RegionalModel

_MOST_LEVELS = {"split": 12, "age": 120, "group": 12, "factor": 100}


def survey_prevalence(
    graph: Graph,
    survey: Survey,
    *,
    model: RegionalModel | None = None,
    area_terms: AreaTerms | None = None,
    reporting: Reporting | None = None,
    sampling: Sampling | None = None,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`survey` was read with the graph's ids, and with the model's fields among its categories."""
    model, sampling = model or RegionalModel(), sampling or Sampling()
    terms, totals, cells, weighting = prepare(graph, survey, model, area_terms, feedback)
    splits = len(terms.levels("split"))
    check_size(graph.size, sampling, sampled_per_area=(2 * splits + 3) * terms.field_columns)
    drawn = sample_splits(terms, totals, sampling, feedback.span(0.02, 0.85))
    fitted = measure_fit(terms, totals, cells, drawn.effects, sampling.seed, feedback.span(0.85, 1))
    settings, arrays = keep(terms, totals)
    quantities = _quantities(terms, drawn.effects, fitted)
    return Posterior(
        model="survey_prevalence",
        graph=graph,
        quantities=quantities,
        parameters=drawn.parameters,
        criteria=fitted.criteria,
        run=drawn.run,
        methods=wording.methods(terms, drawn.field, len(cells.outcome), weighting.text),
        citations=wording.citations(drawn.field),
        fingerprint=fingerprint(graph, terms.places, totals),
        settings={
            **settings,
            "survey": asdict(survey.fields),
            "survey_place": area_terms.survey_field if area_terms else "",
        },
        arrays={**arrays, **fitted.check, "effects": drawn.effects},
        exhibits=exhibits(terms, drawn, fitted, reporting or Reporting(), feedback),
    ).with_findings(
        weighting.doubts(quantities * terms.has_geography)
        + find_doubts(terms, totals, fitted, drawn)
    )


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


def _variables(survey: Survey, model: RegionalModel, feedback: Feedback) -> tuple[Variable, ...]:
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
        variables.append(Variable(name, role, levels))  # type: ignore[arg-type]
    return tuple(variables)


def _quantities(terms: Terms, effects: np.ndarray, fitted: Fitted) -> tuple[Quantity, ...]:
    ratios = residual_ratios(terms, effects)
    quantities = []
    for number, (draws, label) in enumerate(zip(ratios, terms.field_labels)):
        quantities.append(
            Quantity(
                prefix="rr" if len(ratios) == 1 else f"r{number + 1}",
                label=f"Residual {terms.model.measure}" + (f", {label}" if label else ""),
                kind="ratio",
                draws=draws,
                threshold=1.0,
                raw=fitted.raw[number],
                status=np.where(fitted.expected[number] > 0, "observed", "predicted"),
                exposure=fitted.expected[number],
            )
        )
    return tuple(quantities)
