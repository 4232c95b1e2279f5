"""From a survey table to the posterior of the joint model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from ...engines.job import Run, Sampling
from ...engines.limits import check_size
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...posterior.criteria import fit_criteria, morans_i
from ...posterior.diagnostics import rhat_ess
from ...posterior.fingerprint import fingerprint
from ...posterior.posterior import Criteria, Exhibit, Posterior, Quantity
from ...posterior.predictive import replicate_survey, spaced_draws
from ...posterior.summary import describe
from ...surveys.fields import SurveyFields
from .effects import Effects, LogOdds
from .methods import citations, methods_text
from .prediction import keep_for_prediction, outcome_members
from .reparameterize.job import draw_effects
from .report import Estimates, latent_variance
from .settings import JointModel
from .study import Study, prepare_study


@dataclass(frozen=True, eq=False)
class _Fitted:
    study: Study
    effects: Effects
    run: Run
    log_odds: LogOdds
    criteria: Criteria
    latent_variance: np.ndarray


def joint_prevalence(
    graph: Graph,
    table: pd.DataFrame,
    fields: SurveyFields,
    *,
    keep: np.ndarray | None = None,
    covariates: pd.DataFrame | None = None,
    regions: Iterable[Any] | None = None,
    model: JointModel | None = None,
    sampling: Sampling | None = None,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`fields.categories` are the person factors, and `keep` is the survey's filter.

    `covariates` and `regions` have a row for each area of the graph.
    """
    model, sampling = model or JointModel(), sampling or Sampling()
    study = prepare_study(graph, table, fields, keep, covariates, regions, model, feedback)
    results = len(study.observed.outcomes) + len(study.data.others)
    check_size(
        graph.size,
        sampling,
        sampled_per_area=results + 3 + model.own_effects * len(study.data.others),
    )

    simpler = study.simpler() if model.compare else []
    share, rows = 0.9 / (len(simpler) + 1), []
    for done, each in enumerate([*simpler, study]):
        if simpler:
            feedback.info(f"Fitting {each.model.terms.title}.")
        fitted = _fit(each, sampling, feedback.span(done * share, (done + 1) * share))
        rows.append(_fit_row(fitted))
    return _posterior(fitted, pd.DataFrame(rows), sampling, feedback.span(0.9, 1))


def _fit(study: Study, sampling: Sampling, feedback: Feedback) -> _Fitted:
    data, model = study.data, study.model
    effects, run = draw_effects(data, model.parts, model.priors, sampling, feedback.span(0, 0.95))
    log_odds, rest = LogOdds(data, effects), feedback.span(0.95, 1)
    criteria = fit_criteria(log_odds.pointwise(study.cells, rest), feedback=rest)
    return _Fitted(study, effects, run, log_odds, criteria, latent_variance(data, log_odds, rest))


def _fit_row(fitted: _Fitted) -> dict[str, Any]:
    variance, criteria = fitted.latent_variance[:, :, None], fitted.criteria
    interval = describe(variance).iloc[0]
    return {
        "model": fitted.study.model.terms.title,
        "mean_deviance": criteria.mean_deviance,
        "p_dic": criteria.p_dic,
        "dic": criteria.dic,
        "waic": criteria.waic,
        "latent_variance": interval["mean"],
        "lo": interval["lo"],
        "hi": interval["hi"],
        "rhat": float(rhat_ess(variance)[0][0]),
        "divergences": fitted.run.divergences,
    }


def _posterior(
    fitted: _Fitted, fits: pd.DataFrame, sampling: Sampling, feedback: Feedback
) -> Posterior:
    study, effects = fitted.study, fitted.effects
    data, observed, model = study.data, study.observed, study.model
    surveyed = np.bincount(observed.survey.area, observed.survey.weight, data.graph.size)
    prevalences = _prevalences(fitted, surveyed, feedback.span(0, 0.5))
    composites = _composites(fitted, feedback)
    conditions = prevalences[len(observed.categories.names) :] or prevalences
    estimates = Estimates(data, effects, observed.categories.names)
    estimates.add_loadings(study.anchor)
    estimates.parameters["latent_variance"] = fitted.latent_variance
    estimates.add_own_sds(list(study.own_directions))
    estimates.add_coefficients()
    estimates.add_age_profiles()
    estimates.add_deciles(study.covariates, [each.draws for each in composites])
    estimates.add_region_effects()
    estimates.add_reference_person(fitted.log_odds, feedback)
    caption = (
        "A lower DIC or WAIC is a better fit to the same respondents and weights, which only the "
        "models of one run with COMPARE are sure to share. The latent variance (with "
        "its interval and R-hat) is that of each respondent's own category's composite effect: the "
        "geography that the model's other terms leave unexplained."
    )
    if data.regions:
        places = data.regions, data.region_of_area[observed.survey.area], "region"
    else:
        places = data.graph.ids, observed.survey.area, "area"
    arrays, layout = keep_for_prediction(data, effects, observed.outcomes)
    check, residuals = _predictive_check(fitted, sampling.seed, feedback.span(1, 1))
    chosen = {k: v.name if isinstance(v, Enum) else v for k, v in asdict(model).items()}
    chosen["reference"] = observed.categories.names[data.reference]
    return Posterior(
        model="joint_prevalence",
        graph=data.graph,
        quantities=(*prevalences, *composites),
        parameters=estimates.parameters,
        criteria=replace(fitted.criteria, moran=morans_i(data.graph, residuals)),
        run=fitted.run,
        methods=methods_text(data, model, observed, study.weighting.text),
        citations=citations(model),
        fingerprint=fingerprint(data),
        settings={**chosen, "survey": asdict(observed.survey.fields), **layout},
        arrays={**arrays, **check, "survey_population": surveyed},
        exhibits=(
            observed.categories_table(data.reference),
            Exhibit("fit", "Fit and latent variance", caption, fits),
            *estimates.exhibits,
            *observed.tables(study.variables, *places),
        ),
        cautions=observed.categories.cautions,
        unjudged=tuple(estimates.unjudged),
    ).with_findings(study.weighting.doubts(conditions) + estimates.findings)


def _status(study: Study) -> np.ndarray:
    return np.where(study.data.by_area @ study.data.cell_total > 0, "observed", "predicted")


def _prevalences(fitted: _Fitted, surveyed: np.ndarray, feedback: Feedback) -> list[Quantity]:
    """Each threshold is the map's own mean, so that both are for the same standard people."""
    study, log_odds = fitted.study, fitted.log_odds
    observed, areas = study.observed, study.data.graph.size
    shares = log_odds.weighted_sums(np.arange(areas), *study.standard_people(), feedback)
    raw, quantities = observed.shares(observed.survey.area, areas), []
    for outcome, members in observed.outcomes.items():
        feedback.step()
        draws = shares[members[0]] if len(members) == 1 else shares[members].sum(axis=0)
        quantities.append(
            Quantity(
                prefix=outcome.prefix,
                label=f"Prevalence ({outcome.label})",
                kind="prevalence",
                draws=np.reshape(draws, (*log_odds.shape, areas)),
                threshold=float(draws.mean(axis=0, dtype=float) @ surveyed / surveyed.sum()),
                raw=raw[:, members].sum(axis=1),
                status=_status(study),
            )
        )
    return quantities


def _composites(fitted: _Fitted, feedback: Feedback) -> list[Quantity]:
    study, log_odds = fitted.study, fitted.log_odds
    areas, quantities = np.arange(study.data.graph.size), []
    for k in study.data.others:
        feedback.step()
        draws = log_odds.composite(areas, categories=slice(k, k + 1))
        quantities.append(
            Quantity(
                prefix=f"f{k + 1}",
                label=f"Composite effect ({study.observed.categories.names[k]})",
                kind="effect",
                draws=draws.reshape(*log_odds.shape, len(areas)),
                threshold=0.0,
                raw=np.full(len(areas), np.nan),
                status=_status(study),
            )
        )
    return quantities


def _predictive_check(
    fitted: _Fitted, seed: int, feedback: Feedback
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each outcome's weighted respondents by area; and the reference category's residuals."""
    data, log_odds = fitted.study.data, fitted.log_odds
    areas, expected = np.arange(data.graph.size), []
    for draw in spaced_draws(log_odds.draws):
        feedback.step()
        one = slice(draw, draw + 1)
        odds = np.exp(log_odds.of_areas(areas, one))[:, 0, data.cell_area]
        odds *= np.exp(log_odds.of_people(data.people, one))[:, 0, data.cell_person]
        expected.append((data.by_area @ (odds * data.cell_total / odds.sum(axis=0)).T).T)
    members = outcome_members(data, fitted.study.observed.outcomes)
    seen = members @ (data.by_area @ data.totals).T
    weight = np.broadcast_to(data.by_area @ data.cell_total, seen.shape)
    check = replicate_survey(seen, weight, members @ np.array(expected), seed)
    simulated = check["check_replicated"][:, data.reference]
    gap = check["check_observed"][data.reference] - simulated.mean(axis=0)
    return check, gap / np.maximum(simulated.std(axis=0), 0.1)
