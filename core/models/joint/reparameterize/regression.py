"""The multinomial regression on person and area terms, with the spatial factors held fixed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from ....engines.laplace.mode import Mode, find_mode
from ....feedback import Feedback
from ..data import JointData
from .walk import best_covariance

_FIRST_WALK_SD = 0.3


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """At the mode. Effects are listed category by category, the coefficients before the waves."""

    mode: Mode
    probabilities: np.ndarray  # (cells, J)
    walk_covariance: np.ndarray  # (J, J), the best guess for the next fit
    coefficients: np.ndarray
    waves: np.ndarray
    coefficient_root: np.ndarray  # of the coefficients' covariance given the waves
    wave_shift: np.ndarray  # how far the coefficients fall as the waves rise
    wave_information: np.ndarray  # the likelihood's alone, with the coefficients integrated out
    wave_score: np.ndarray


@dataclass(frozen=True, eq=False)
class Regression:
    data: JointData

    @cached_property
    def design(self) -> np.ndarray:
        """(cells, terms): the intercept, indicators and covariates, then the waves."""
        data = self.data
        person = data.person_design(data.people)[data.cell_person]
        fixed = 1 + len(data.person_terms)
        return np.hstack([person[:, :fixed], data.area_design[data.cell_area], person[:, fixed:]])

    def fit(
        self, composite: np.ndarray, previous: RegressionFit | None, feedback: Feedback
    ) -> RegressionFit:
        """`composite` is (areas, J): what the spatial factors add to the log odds."""
        data, design = self.data, self.design
        categories, terms = len(data.others), design.shape[1]
        is_wave = np.tile(np.arange(terms) >= terms - data.waves, categories)
        if previous is None:
            walk = _FIRST_WALK_SD**2 * np.eye(categories)
            start = np.zeros((categories, terms))
            overall = data.totals.sum(axis=0) + 0.5
            start[:, 0] = np.log(overall[data.others] / overall[data.reference])
        else:
            walk, start = previous.walk_covariance, previous.mode.effects
        sds = np.append(data.coefficient_sd, np.ones(data.waves))
        prior = np.diag(np.tile(sds**-2, categories))
        walk_precision = np.kron(linalg.inv(walk), np.eye(data.waves))
        prior[np.ix_(is_wave, is_wave)] = walk_precision
        cases, offset = data.totals[:, data.others], composite[data.cell_area]

        def predict(effects: np.ndarray) -> tuple[np.ndarray, float]:
            log_odds = design @ effects.reshape(categories, terms).T + offset
            log_total = np.logaddexp(0, logsumexp(log_odds, axis=1))
            value = (cases * log_odds).sum() - data.cell_total @ log_total
            return np.exp(log_odds - log_total[:, None]), value

        def objective(effects: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            p, value = predict(effects)
            score = (cases - data.cell_total[:, None] * p).T @ design
            pull = prior @ effects
            information = self._information(p, feedback)
            return value - pull @ effects / 2, score.ravel() - pull, information + prior

        mode = find_mode(objective, start.ravel(), feedback, tolerance=0.01)
        curvature = mode.curvature.toarray()
        fixed, across = curvature[np.ix_(~is_wave, ~is_wave)], curvature[np.ix_(~is_wave, is_wave)]
        covariance = linalg.inv(fixed)
        shift = covariance @ across
        wave_precision = curvature[np.ix_(is_wave, is_wave)] - across.T @ shift
        wave_precision = (wave_precision + wave_precision.T) / 2
        information, score = wave_precision - walk_precision, wave_precision @ mode.effects[is_wave]
        return RegressionFit(
            mode=mode,
            probabilities=predict(mode.effects)[0],
            walk_covariance=best_covariance(walk, information, score) if data.waves else walk,
            coefficients=mode.effects[~is_wave],
            waves=mode.effects[is_wave],
            coefficient_root=linalg.cholesky(covariance, lower=True),
            wave_shift=shift,
            wave_information=information,
            wave_score=score,
        )

    def _information(self, p: np.ndarray, feedback: Feedback) -> np.ndarray:
        categories, terms = p.shape[1], self.design.shape[1]
        blocks = np.empty((categories, terms, categories, terms))
        for j in range(categories):
            for k in range(j + 1):
                feedback.step()
                weight = self.data.cell_total * p[:, j] * ((j == k) - p[:, k])
                blocks[j, :, k] = blocks[k, :, j] = (self.design.T * weight) @ self.design
        return blocks.reshape(categories * terms, -1)
