"""Probabilities from a joint fit, and what the fit keeps in order to give them."""

from __future__ import annotations

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from ...choices import Method, Parts, Priors
from ...engines.job import Sampling
from ...feedback import LOGGED, Feedback
from ...posterior.chunks import column_blocks
from ...posterior.posterior import Posterior
from ...surveys.prediction import Outcome, Predictor
from ...tables.design import Design
from .data import JointData
from .effects import Effects, LogOdds, draw_effects, mcmc_seconds

_DATA_ARRAYS = ("region_of_area", "people", "cell_area", "cell_person", "totals", "own_directions")


def outcome_members(data: JointData, outcomes: dict[Outcome, list[int]]) -> np.ndarray:
    """(outcomes, categories): true for the categories that an outcome adds up."""
    categories = np.arange(data.totals.shape[1])
    return np.array([np.isin(categories, each) for each in outcomes.values()])


def keep_for_prediction(
    data: JointData, effects: Effects, outcomes: dict[Outcome, list[int]]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Entries for a Posterior's arrays and settings. `outcomes` lists each one's categories."""
    arrays = {name: getattr(data, name) for name in _DATA_ARRAYS}
    arrays.update(vars(effects), covariates=data.covariates.values)
    arrays["regions"] = np.array(data.regions, dtype=str)
    arrays["outcome_members"] = outcome_members(data, outcomes)
    layout = {
        "covariates": list(data.covariates.names),
        "outcomes": [asdict(outcome) for outcome in outcomes],
        "reference": data.reference,
        "prior_sds": list(data.prior_sds),
        "curves": list(data.curved),
    }
    return arrays, {"prediction": layout}


class JointPredictor(Predictor):
    """The outcomes are the categories, then the single conditions."""

    def __init__(self, fit: Posterior, effects: Effects | None = None) -> None:
        layout, arrays = fit.settings["prediction"], fit.arrays
        super().__init__(fit, [Outcome(**outcome) for outcome in layout["outcomes"]])
        self._data = JointData(
            graph=fit.graph,
            regions=tuple(arrays["regions"].tolist()),
            covariates=Design(tuple(layout["covariates"]), arrays["covariates"]),
            variables=self.variables,
            reference=layout["reference"],
            prior_sds=tuple(layout["prior_sds"]),
            curved=tuple(layout.get("curves", ())),
            **{name: arrays[name] for name in _DATA_ARRAYS},
        )
        effects = effects or Effects(**{each.name: arrays[each.name] for each in fields(Effects)})
        self._log_odds = LogOdds(self._data, effects)
        self.members = arrays["outcome_members"].astype(np.float32)
        self.chains, self.draws_per_chain = effects.coefficients.shape[:2]
        self.draws = self.chains * self.draws_per_chain

    def area_covariance(self) -> np.ndarray:
        sampled, size = np.unique(self._data.cell_area), self.members.shape[1]
        covariance = np.empty((self.draws, size, size))
        for draws in column_blocks(self.draws, size * len(sampled)):
            effects = self._log_odds.composite(sampled, draws).swapaxes(0, 1).astype(float)
            effects -= effects.mean(axis=2, keepdims=True)
            covariance[draws] = effects @ effects.swapaxes(1, 2) / max(len(sampled) - 1, 1)
        return covariance

    def unit_covariance(self) -> np.ndarray:
        """Every category's log odds against any other has a variance of 1."""
        return np.tile(np.eye(self.members.shape[1]) / 2, (self.draws, 1, 1))

    def probabilities(
        self, places: np.ndarray, cells: np.ndarray, draws: slice = slice(None)
    ) -> np.ndarray:
        of_area = np.exp(self._log_odds.of_areas(places, draws))
        of_person = np.exp(self._log_odds.of_people(cells, draws))
        odds = of_area[:, :, :, None] * of_person[:, :, None, :]
        odds /= odds.sum(axis=0)
        return np.tensordot(self.members, odds, 1)

    def weighted_sums(
        self,
        places: np.ndarray,
        cells: np.ndarray,
        weights: np.ndarray,
        feedback: Feedback = LOGGED,
    ) -> np.ndarray:
        sums = self._log_odds.weighted_sums(places, cells, weights, feedback)
        return np.tensordot(self.members, sums, 1)

    @property
    def mcmc_seconds(self) -> float:
        return mcmc_seconds(self._data)

    def refit(
        self, held_out: np.ndarray, method: Method, sampling: Sampling, feedback: Feedback = LOGGED
    ) -> Predictor:
        parts, priors = Parts[self.fit.settings["parts"]], Priors[self.fit.settings["priors"]]
        data = self._data.without_areas(np.asarray(held_out, dtype=bool))
        drawn, run = draw_effects(data, parts, priors, method, sampling, feedback)
        return JointPredictor(replace(self.fit, run=run), drawn.effects)
