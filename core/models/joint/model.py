"""From a survey table to the posterior of the joint model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from ...choices import Method
from ...engines.job import Run, Sampling, choose_method
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...posterior.criteria import Pointwise
from ...posterior.diagnostics import rhat_ess
from ...posterior.pointwise import of_respondents
from ...posterior.posterior import Exhibit, Findings, Posterior, Quantity
from ...posterior.predictive import replicate_survey, spaced_draws
from ...posterior.summary import describe
from ...surveys.fields import SurveyFields
from ..fit import Drawn, Model, Results, draw_and_measure, fit
from .data import Study, prepare_study
from .effects import LogOdds, draw_effects, mcmc_seconds
from .prediction import keep_for_prediction, outcome_members
from .report import Estimates, latent_variance, methods
from .settings import JointModel

_FIT_CAPTION = (
    "A lower DIC or WAIC is a better fit to the same respondents and weights, which only the "
    "models of one run with COMPARE are sure to share. The latent variance (with its interval and "
    "R-hat) is that of each respondent's own category's composite effect: the geography that the "
    "model's other terms leave unexplained."
)


def joint_prevalence(
    graph: Graph,
    table: pd.DataFrame,
    fields: SurveyFields,
    *,
    keep: np.ndarray | None = None,
    covariates: pd.DataFrame | None = None,
    regions: Iterable[Any] | None = None,
    model: JointModel | None = None,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling | None = None,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`fields.categories` are the person factors, and `keep` is the survey's filter.

    `covariates` and `regions` have a row for each area of the graph.
    """
    model, sampling = model or JointModel(), sampling or Sampling()
    study = prepare_study(graph, table, fields, keep, covariates, regions, model, feedback)
    # A rare category's own sd is often near zero, and its upper ends are then a little off.
    is_rough = bool(study.data.own_directions.size)
    method = choose_method(method, mcmc_seconds(study.data), feedback, is_rough=is_rough)
    simpler = study.simpler() if model.compare else []
    share, rows = 1 / (len(simpler) + 1), []
    for done, each in enumerate(simpler):
        feedback.info(f"Fitting {each.model.terms.title}.")
        part = feedback.span(done * share, (done + 1) * share)
        drawn = draw_and_measure(JointPrevalence(each, method, sampling), part)
        rows.append(_fit_row(each, drawn, latent_variance(each.data, drawn.effects, part)))
    if simpler:
        feedback.info(f"Fitting {model.terms.title}.")
    return fit(JointPrevalence(study, method, sampling, rows), feedback.span(1 - share, 1))


class JointPrevalence(Model[LogOdds]):
    ID = "joint_prevalence"
    IF_PRIOR_BINDS = "Area covariates may explain some of the differences."

    def __init__(
        self,
        study: Study,
        method: Method,
        sampling: Sampling,
        compared: Sequence[dict[str, Any]] = (),
    ) -> None:
        """`compared` has the simpler models' rows of the table of fit."""
        self.study, self.compared, others = study, compared, len(study.data.others)
        self.method = method
        sampled = len(study.observed.outcomes) + 3 + others * (1 + study.model.own_effects)
        super().__init__(study.graph, study.model.parts, sampling, sampled)

    def draw(self, feedback: Feedback) -> tuple[LogOdds, Run]:
        data, model = self.study.data, self.study.model
        return draw_effects(data, model.parts, model.priors, self.method, self.sampling, feedback)

    def pointwise(self, effects: LogOdds, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        cells, categories = self.study.cells, self.study.cells.totals.shape[1]
        answers = cells.of_respondent * categories + cells.outcome
        pairs, column = np.unique(answers, return_inverse=True)
        chances = effects.chances(*np.divmod(pairs, categories))
        return [of_respondents(chances, column, cells.weights, feedback)]

    def results(self, drawn: Drawn[LogOdds], feedback: Feedback) -> Results:
        study, log_odds, effects = self.study, drawn.effects, drawn.effects.effects
        data, observed, model = study.data, study.observed, study.model
        surveyed = np.bincount(observed.survey.area, observed.survey.weight, data.graph.size)
        prevalences = _prevalences(study, log_odds, surveyed, feedback.span(0, 0.5))
        composites = _composites(study, log_odds, feedback)
        conditions = prevalences[len(observed.categories.names) :] or prevalences
        estimates = Estimates(data, effects, observed.categories.names)
        estimates.add_loadings(study.anchor, log_odds.loadings)
        variance = estimates.parameters["latent_variance"] = latent_variance(
            data, log_odds, feedback
        )
        fits = pd.DataFrame([*self.compared, _fit_row(study, drawn, variance)])
        estimates.add_own_sds(list(study.own_directions))
        estimates.add_coefficients()
        estimates.parameters.update(log_odds.curve_sds)
        estimates.add_age_profiles()
        estimates.add_deciles(study.covariates, [each.draws for each in composites])
        estimates.add_region_effects()
        estimates.add_reference_person(log_odds, feedback)
        if data.regions:
            places = data.regions, data.region_of_area[observed.survey.area], "region"
        else:
            places = data.graph.ids, observed.survey.area, "area"
        arrays, layout = keep_for_prediction(data, effects, observed.outcomes)
        check, residuals = _predictive_check(
            study, log_odds, self.sampling.seed, feedback.span(1, 1)
        )
        chosen = {k: v.name if isinstance(v, Enum) else v for k, v in asdict(model).items()}
        chosen["method"] = self.method.name
        chosen["reference"] = observed.categories.names[data.reference]
        return Results(
            quantities=(*prevalences, *composites),
            parameters=estimates.parameters,
            description=methods(data, model, observed, study.weighting.text),
            inputs=(data,),
            settings={**chosen, "survey": asdict(observed.survey.fields), **layout},
            residuals=residuals,
            sd_priors=estimates.sd_priors,
            slopes=estimates.slopes,
            findings=Findings(cautions=observed.categories.cautions)
            + study.weighting.doubts(conditions)
            + estimates.findings,
            arrays={**arrays, **check, "survey_population": surveyed},
            axes=data.variables,
            exhibits=(
                observed.categories_table(data.reference),
                Exhibit("fit", "Fit and latent variance", _FIT_CAPTION, fits),
                *estimates.exhibits,
                *observed.tables(study.variables, *places),
            ),
            unjudged=tuple(estimates.unjudged),
        )


def _fit_row(study: Study, drawn: Drawn[LogOdds], variance: np.ndarray) -> dict[str, Any]:
    interval, criteria = describe(variance[:, :, None]).iloc[0], drawn.criteria
    return {
        "model": study.model.terms.title,
        "mean_deviance": criteria.mean_deviance,
        "p_dic": criteria.p_dic,
        "dic": criteria.dic,
        "waic": criteria.waic,
        "latent_variance": interval["mean"],
        "lo": interval["lo"],
        "hi": interval["hi"],
        "rhat": float(rhat_ess(variance[:, :, None])[0][0]),
        "divergences": drawn.run.divergences,
    }


def _status(study: Study) -> np.ndarray:
    return np.where(study.data.by_area @ study.data.cell_total > 0, "observed", "predicted")


def _prevalences(
    study: Study, log_odds: LogOdds, surveyed: np.ndarray, feedback: Feedback
) -> list[Quantity]:
    """Each threshold is the map's own mean, so that both are for the same standard people."""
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
                respondents=np.bincount(observed.survey.area, minlength=areas),
                status=_status(study),
            )
        )
    return quantities


def _composites(study: Study, log_odds: LogOdds, feedback: Feedback) -> list[Quantity]:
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
    study: Study, log_odds: LogOdds, seed: int, feedback: Feedback
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each outcome's weighted respondents by area; and the reference category's residuals."""
    data = study.data
    areas, expected = np.arange(data.graph.size), []
    for draw in spaced_draws(log_odds.draws):
        feedback.step()
        one = slice(draw, draw + 1)
        odds = np.exp(log_odds.of_areas(areas, one))[:, 0, data.cell_area]
        odds *= np.exp(log_odds.of_people(data.people, one))[:, 0, data.cell_person]
        expected.append((data.by_area @ (odds * data.cell_total / odds.sum(axis=0)).T).T)
    members = outcome_members(data, study.observed.outcomes)
    seen = members @ (data.by_area @ data.totals).T
    weight = np.broadcast_to(data.by_area @ data.cell_total, seen.shape)
    check = replicate_survey(seen, weight, members @ np.array(expected), seed)
    simulated = check["check_replicated"][:, data.reference]
    gap = check["check_observed"][data.reference] - simulated.mean(axis=0)
    return check, gap / np.maximum(simulated.std(axis=0), 0.1)
