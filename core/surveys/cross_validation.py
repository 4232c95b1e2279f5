"""Leaves out a share of the areas at a time, and predicts their direct estimates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, stats

from ..choices import Method
from ..engines.job import Sampling, choose_method
from ..errors import InputError
from ..feedback import LOGGED, Feedback
from ..posterior.diagnostics import rhat_ess
from .design import SurveyDesign, read_design
from .placing import Placed, mean_prevalence

_FEWEST_KEPT = 3  # areas, in each refit
_MOST_RHAT = 1.05


@dataclass(frozen=True, eq=False)
class CrossValidation:
    areas: pd.DataFrame  # a row for each area with respondents
    traits: pd.DataFrame  # for the same areas: what errors are plotted against
    folds: pd.DataFrame  # a row for each fold, and a last one for all

    @property
    def converged(self) -> bool:
        """The fast method has no R-hat."""
        return not (self.folds["max_rhat"].gt(_MOST_RHAT).any() or self.folds["diverged"].any())

    @property
    def text(self) -> str:
        every = self.folds.iloc[-1]
        return (
            f"Cross-validation of {every['areas']:,} areas in {len(self.folds) - 1} folds: the "
            f"mean error is {100 * every['error']:.2f} points of prevalence, and the root mean "
            f"squared error {100 * np.sqrt(every['sq_error']):.2f}. The direct estimates' sampling "
            f"error alone would give {100 * every['noise']:.2f}. {every['covered']:.0%} of them "
            "lie within their predicted range."
        )


def check_folds(placed: Placed, folds: int) -> None:
    areas = len(_sampled_places(placed))
    if folds < 2 or folds > areas or areas - -(-areas // folds) < _FEWEST_KEPT:
        raise InputError(
            f"FOLDS cannot be {folds} with respondents in {areas:,} areas. Give 0 for no "
            f"cross-validation, or from 2 up to the number of areas, leaving {_FEWEST_KEPT} areas "
            "or more in each fit."
        )


def cross_validate(
    placed: Placed,
    folds: int = 3,
    *,
    design: SurveyDesign | None = None,
    traits: pd.DataFrame | None = None,
    level: float = 0.95,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> CrossValidation:
    """Respondents whose area is withheld stay in every fit, and are never predicted.

    `traits` are more to plot errors against, indexed by position among the fit's places.
    """
    check_folds(placed, folds)
    survey, model, places = placed.survey, placed.model, _sampled_places(placed)
    row_of_unit = np.full(len(placed.model.unit), -1)
    row_of_unit[placed.model.unit[places]] = np.arange(len(places))
    area = np.where(survey.used, row_of_unit[placed.model.unit[placed.place]], -1)
    table = _direct(
        placed,
        area,
        design or read_design(survey, survey.fields.stratum, survey.fields.psu, feedback),
    )
    table.insert(0, "area", [model.places[k] for k in places])
    fold = np.random.default_rng(sampling.seed).permutation(len(places)) % folds
    table.insert(1, "fold", fold + 1)

    weights = placed.survey_weights(area).tocsr()
    if placed.census is not None:
        census = placed.census_weights(row_of_unit[placed.model.unit][:, None], len(places)).tocsr()
        weights = census + sparse.diags((census.getnnz(axis=1) == 0).astype(float)) @ weights
    people = np.asarray(weights.sum(axis=1)).ravel()
    mean, sd, rhat = np.empty((3, len(places)))
    diverged, method = [], choose_method(method, folds * model.mcmc_seconds, feedback)
    for k in range(folds):
        rows = np.flatnonzero(fold == k)
        feedback.info(f"Fold {k + 1} of {folds}: fitting without {len(rows):,} areas.")
        held_out = np.isin(row_of_unit[placed.model.unit], rows)
        part = feedback.span(k / folds, (k + 1) / folds)
        refitted = model.refit(held_out, method, sampling, part.span(0, 0.95))
        draws = mean_prevalence(refitted, placed.outcome, weights[rows].tocsc(), part.span(0.95, 1))
        mean[rows], sd[rows] = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
        rhat[rows] = rhat_ess(draws, part.span(1, 1))[0] if method == Method.MCMC else np.nan
        diverged.append(refitted.fit.run.divergences)
        del refitted  # before the next fit needs the memory

    error = mean - table["direct"]
    noise = mean * (1 - mean) / table["n_eff"]
    table = table.assign(
        model=mean,
        model_sd=sd,
        error=error,
        sq_error=error**2,
        pct_error=100 * error / table["direct"].where(table["direct"] > 0),
        case_error=error * people,
        covered=(error.abs() <= stats.norm.ppf((1 + level) / 2) * np.sqrt(sd**2 + noise)).astype(
            int
        ),
    )
    summary = _by_fold(table.assign(noise=noise, rhat=rhat), diverged)
    plotted = _traits(placed, weights, people, table)
    if traits is not None:
        plotted = pd.concat([plotted, traits.reindex(places).reset_index(drop=True)], axis=1)
    return CrossValidation(table, plotted, summary)


def _sampled_places(placed: Placed) -> np.ndarray:
    """In the order of their ids, so that the folds do not depend on the order of a layer."""
    places = np.unique(placed.place[placed.survey.used])
    places = places[placed.model.named[places]]
    return places[np.argsort(np.array(placed.model.places)[places])]


def _direct(placed: Placed, area: np.ndarray, design: SurveyDesign) -> pd.DataFrame:
    inside = np.flatnonzero(area >= 0)
    area, weight, case = area[inside], placed.survey.weight[inside], placed.survey.case[inside]
    people = np.bincount(area, weight)
    return pd.DataFrame(
        {
            "n": np.bincount(area),
            "n_eff": design.effective_sizes(placed.survey, inside, area),
            "direct": np.bincount(area, weight * case) / people,
        }
    )


def _by_fold(table: pd.DataFrame, diverged: list[int]) -> pd.DataFrame:
    parts = [(str(fold), rows) for fold, rows in table.groupby("fold")] + [("all", table)]
    return pd.DataFrame(
        {
            "fold": name,
            "areas": len(rows),
            **{x: rows[x].mean() for x in ("error", "sq_error", "pct_error")},
            "abs_pct": rows["pct_error"].abs().mean(),
            "case_error": rows["case_error"].mean(),
            "sq_cases": (rows["case_error"] ** 2).mean(),
            "noise": np.sqrt(rows["noise"].mean()),
            "covered": rows["covered"].mean(),
            "max_rhat": rows["rhat"].max(),
            "diverged": count,
        }
        for (name, rows), count in zip(parts, [*diverged, sum(diverged)])
    )


def _traits(
    placed: Placed, weights: sparse.csr_matrix, people: np.ndarray, table: pd.DataFrame
) -> pd.DataFrame:
    """The paper's: shares of the oldest and of each field's commonest level, and sample size."""
    traits = {}
    for variable, codes in zip(placed.model.variables, placed.model.all_cells().T):
        indicators = np.eye(len(variable.levels))[np.tile(codes, len(placed.model.unit))]
        by_level = weights @ indicators
        shown = -1 if variable.role == "age" else int(by_level.sum(axis=0).argmax())
        if len(variable.levels) > 1:
            name = f"Percent with {variable.field} {variable.levels[shown]}"
            traits[name] = 100 * by_level[:, shown] / people
    traits["Respondents"] = table["n"]
    if placed.census is not None or placed.survey.fields.weight:
        traits["Respondents as a percent of the population"] = 100 * table["n"] / people
    traits["Direct estimate"] = table["direct"]
    return pd.DataFrame(traits)
