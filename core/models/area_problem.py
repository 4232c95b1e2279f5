"""An area model's settings, and the arrays that both methods fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..choices import Smoother
from ..feedback import Feedback
from ..graph.graph import Graph
from ..latent.area_model import LatentModel
from ..latent.counts import CountLikelihood
from ..latent.priors import beta_prior, normal_prior, sd_prior
from ..latent.smoothers import AreaField, Smoothing
from ..tables.design import Design
from .area.settings import AreaModel

_INTERCEPT_SD = 5.0
_SLOPE_SD = 2.5  # per sd of the covariate


@dataclass(frozen=True, eq=False)
class AreaProblem(LatentModel):
    """The design's covariates are less `centres` and over `units`."""

    likelihood: CountLikelihood
    field: AreaField
    hyper: Smoothing
    covariates: tuple[str, ...]
    centres: np.ndarray
    units: np.ndarray

    def reported(
        self, free: np.ndarray, coefficients: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Alpha at covariates of zero, each beta per original unit, and the hyperparameters."""
        # A proper field's overall mean was sampled as part of the intercept. Only the priors
        # tell the two apart, so they are split by those alone.
        absorbed = self.field.level_variance(self.hyper.scales(free))
        share = absorbed / (absorbed + self.prior_sd[0] ** 2)
        intercept = coefficients[:, 0] - share * (coefficients[:, 0] - self.prior_mean[0])
        intercept += self.prior_sd[0] * np.sqrt(share) * rng.standard_normal(len(free))
        slopes = coefficients[:, 1:] / self.units
        return {
            "alpha": intercept - slopes @ self.centres,
            **{f"beta_{name}": slope for name, slope in zip(self.covariates, slopes.T)},
            **self.hyper.named(free),
        }


def pose(
    graph: Graph,
    likelihood: CountLikelihood,
    covariates: Design,
    model: AreaModel,
    feedback: Feedback,
) -> AreaProblem:
    hyper = _smoothing(model, feedback)
    level = float(likelihood.link(np.array(likelihood.overall_rate())))
    values = covariates.values
    centres, units = values.mean(axis=0), values.std(axis=0, ddof=1)
    intercept, slope = (level, _INTERCEPT_SD), (0.0, _SLOPE_SD)
    if model.prior_intercept is not None:
        intercept, centres = normal_prior(model.prior_intercept, "prior_intercept"), 0 * centres
    if model.prior_slope is not None:
        slope, units = normal_prior(model.prior_slope, "prior_slope"), np.ones_like(units)
    prior_mean, prior_sd = np.array([intercept, *[slope] * len(units)]).T
    return AreaProblem(
        likelihood=likelihood,
        design=np.column_stack([np.ones(graph.size), (values - centres) / units]),
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        field=AreaField(graph, hyper.smoother, model.parts, feedback),
        hyper=hyper,
        start=_first_guess(likelihood, level, hyper),
        covariates=covariates.names,
        centres=centres,
        units=units,
    )


def _first_guess(likelihood: CountLikelihood, level: float, hyper: Smoothing) -> np.ndarray:
    """From the variation that chance does not explain."""
    slope = likelihood.slope(np.full(len(likelihood.exposure), level))
    known = slope.curvature > 0
    gradient, curvature = slope.gradient[known], slope.curvature[known]
    excess = (gradient**2 / curvature - 1).sum() / curvature.sum() if known.any() else 0.0
    log_sd = 0.5 * np.log(np.log1p(np.clip(excess, 0.01, 10)))
    return np.array([log_sd, log_sd - 1][: len(hyper.sd_priors)] + [1.5] * bool(hyper.mix_prior))


def _smoothing(model: AreaModel, feedback: Feedback) -> Smoothing:
    """Reads every prior, and says so where one that was changed has no use."""
    smoother, default = Smoother(model.smoother), sd_prior(AreaModel.prior_sd)
    main = sd_prior(model.prior_sd, "PRIOR_SD")
    unstructured = sd_prior(model.prior_sd_unstructured, "PRIOR_SD_UNSTRUCTURED")
    mix = beta_prior(model.prior_mix, "PRIOR_MIX")
    if unstructured != default and smoother != Smoother.BYM:
        if smoother == Smoother.EXCHANGEABLE and main in (default, unstructured):
            main = unstructured
            feedback.info(f"This model's one sd takes PRIOR_SD_UNSTRUCTURED, {main.text}.")
        else:
            feedback.info("PRIOR_SD_UNSTRUCTURED is not used: this model has one sd.")
    has_mix = smoother in (Smoother.BYM2, Smoother.LEROUX)
    if not has_mix and mix != beta_prior(AreaModel.prior_mix):
        feedback.info("PRIOR_MIX is not used: only BYM2 and Leroux have a mixing parameter.")
    sds = (main, unstructured) if smoother == Smoother.BYM else (main,)
    return Smoothing(smoother, sds, mix if has_mix else None)
