"""The two sets of priors, as Stan data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...choices import Priors
from .data import PersonTotals, Terms
from .settings import Link

INTERCEPT_SD, PUBLISHED_VARIANCE = 5.0, 1000.0
WALK_SD_RATE, FIELD_SD_RATE, LKJ_SHAPE = 2.3, 4.6, 2.0


@dataclass(frozen=True)
class CovariancePrior:
    """Exponential sds with LKJ correlations, or a Wishart(scale * identity, dof) precision."""

    columns: int
    wishart: bool
    sd_rate: float
    dof: float
    scale: float = 1.0

    def log_sd_density(self, sd: np.ndarray) -> np.ndarray:
        """The marginal log density of the log of one sd, up to a constant."""
        if self.wishart:
            return -(self.dof - self.columns + 1) * np.log(sd) - self.scale / (2 * sd**2)
        return np.log(sd) - self.sd_rate * sd


def covariance_priors(terms: Terms) -> tuple[CovariancePrior, CovariancePrior]:
    """Of a step in age, and of the regional field."""
    published = terms.model.priors == Priors.AS_PUBLISHED
    walks, columns = terms.walk_columns, terms.field_columns
    # In one dimension, Wishart(0.002, 2) is the paper's Gamma(1, 0.001).
    dof, scale = (columns, 1.0) if columns > 1 else (2, 0.002)
    return (
        CovariancePrior(walks, published, WALK_SD_RATE, walks),
        CovariancePrior(columns, published, FIELD_SD_RATE, dof, scale),
    )


def overall_level(terms: Terms, totals: PersonTotals) -> float:
    cases, noncases = totals.cases.sum(), totals.noncases.sum()
    return float(np.log(cases / (noncases + (terms.model.link == Link.LOG) * cases)))


def fixed_prior(terms: Terms, totals: PersonTotals) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the sd of each fixed effect."""
    model, mean = terms.model, np.zeros(terms.walk_start)
    if model.priors == Priors.AS_PUBLISHED:
        return mean, np.full(terms.walk_start, np.sqrt(PUBLISHED_VARIANCE))
    sd = np.full(terms.walk_start, model.coefficient_sd)
    mean[0], sd[0] = model.intercept_prior or (overall_level(terms, totals), INTERCEPT_SD)
    if terms.has_geography:
        unit = np.where(terms.places.is_indicator, 1.0, terms.places.design.values.std(axis=0))
        sd[1 : 1 + len(unit)] /= unit
    return mean, sd
