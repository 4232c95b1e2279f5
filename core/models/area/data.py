"""Checks the data of an area model, and poses them as the arrays that both methods fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...choices import Smoother
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...errors import InputError, name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.area_model import MapModel
from ...latent.defaults import COEFFICIENT_SD, INTERCEPT_SD
from ...latent.likelihoods.counts import CountLikelihood
from ...latent.likelihoods.observations import ObservationModel
from ...latent.priors import SdPrior, beta_prior, normal_prior, sd_prior
from ...latent.terms.curves import Curves
from ...latent.terms.regression import Regression
from ...latent.terms.smoothers import AreaField, Smoothing
from ...tables.counts import Counts
from ...tables.design import Design
from ..checks import FEWEST_AREAS
from .settings import AreaModel

MAX_CENSORED_RANGE = 1000


def check_counts(
    ids: Sequence[str] | np.ndarray,
    counts: Counts,
    exposure: np.ndarray,
    field: str,
    *,
    binomial: bool,
) -> None:
    """`field` names the exposure: the expected count or the population."""
    if counts.values.shape != (len(ids),) or exposure.shape != (len(ids),):
        raise InputError(
            f"There are {len(ids):,} areas, but {counts.values.size:,} values of "
            f"'{counts.field}' and {exposure.size:,} of '{field}'. Give one of each per area."
        )

    def refuse(areas: np.ndarray, fault: str, remedy: str) -> None:
        if areas.any():
            names = name_some(ids[area] for area in np.flatnonzero(areas))
            raise InputError(f"{fault} in {names}. {remedy}")

    codes = "If that is a code for no data, empty those cells."
    for name, values in ((counts.field, counts.values), (field, exposure)):
        refuse((values < 0) | np.isinf(values), f"'{name}' is negative or infinite", codes)
    fewest = np.where(counts.censored, counts.lower, counts.values)
    refuse(
        np.isnan(exposure) & (counts.observed | (fewest > 0)),
        f"'{counts.field}' has a count but '{field}' is empty",
        f"Fill in '{field}', or empty the count to have those areas predicted.",
    )
    refuse(
        (exposure == 0) & (fewest > 0),
        f"'{counts.field}' has cases where '{field}' is zero, so none can be expected,",
        "Correct either value, or merge those areas with a neighbour.",
    )
    if binomial:
        refuse(
            fewest > exposure,
            f"'{counts.field}' has more events than '{field}' has people",
            "Correct either value, or use the Poisson likelihood if an event can recur.",
        )
    width = np.where(counts.censored, counts.upper - counts.lower, 0)
    refuse(
        (width < 0) | (width > MAX_CENSORED_RANGE) | (counts.lower < 0),
        f"'{counts.field}' is censored to a range that is empty, or wider than "
        f"{MAX_CENSORED_RANGE:,},",
        "Check CENSOR_MIN and CENSOR_MAX, or empty those cells.",
    )

    informed = ~np.isnan(fewest) & (exposure > 0)
    if informed.sum() < FEWEST_AREAS:
        raise InputError(
            f"Only {informed.sum()} of the {len(ids):,} areas have both '{counts.field}' and a "
            f"positive '{field}'. Smoothing needs at least {FEWEST_AREAS}."
        )
    if not (fewest > 0).any():
        raise InputError(
            f"'{counts.field}' has no count above zero, so there is no pattern to smooth. "
            "Check the field, or pool more years."
        )
    if binomial and (fewest[informed] == exposure[informed]).all():
        raise InputError(
            f"'{counts.field}' equals '{field}' everywhere, so there is no pattern to smooth."
        )


def check_covariates(size: int, covariates: Design) -> None:
    """`build_design` explains faults in fields; this guards a Design that was made by hand."""
    if covariates.values.shape != (size, len(covariates.names)):
        raise InputError(f"The covariates need one row for each of the {size:,} areas.")
    for name, values in zip(covariates.names, covariates.values.T):
        if not np.isfinite(values).all() or np.ptp(values) == 0:
            raise InputError(f"The covariate '{name}' is constant or has gaps. Leave it out.")


def as_expected(
    counts: Counts, exposure: np.ndarray, has_expected: bool, field: str, feedback: Feedback
) -> tuple[np.ndarray, float | None]:
    """The expected counts, and the overall rate if they are made from a population."""
    if has_expected:
        _warn_of_mismatch(counts, exposure, field, feedback)
        return exposure, None
    rate = CountLikelihood(counts, exposure, binomial=False).overall_rate
    feedback.info(f"Expected counts are '{field}' times the overall rate, {rate:.6g}.")
    return exposure * rate, rate


def _warn_of_mismatch(counts: Counts, expected: np.ndarray, field: str, feedback: Feedback) -> None:
    both = counts.observed & (expected > 0)
    cases, wanted = counts.values[both], expected[both]
    if not both.any():
        return
    if not 0.5 <= cases.sum() / wanted.sum() <= 2:
        feedback.warn(
            f"'{counts.field}' adds up to {cases.sum():,.0f} but '{field}' to {wanted.sum():,.0f}. "
            "Check that the fields are not swapped and cover the same years. A population "
            "belongs under POPULATION, not EXPECTED."
        )
    elif (wanted == np.round(wanted)).all() and (cases != np.round(cases)).mean() > 0.5:
        feedback.warn(
            f"'{field}' holds whole numbers and '{counts.field}' fractions. Check that the "
            "observed and expected fields are not swapped."
        )


def approximate(model: MapModel, feedback: Feedback) -> Approximation:
    return Approximation(CholeskySolver(model.latent, feedback), feedback)


def pose(
    graph: Graph,
    likelihood: ObservationModel,
    covariates: Design,
    model: AreaModel,
    feedback: Feedback,
    blank: SdPrior | None = None,
) -> MapModel:
    """`blank` is the prior of an sd for which none was typed."""
    smoothing = read_smoothing(model, feedback, blank, likelihood.unit)
    return MapModel(
        likelihood,
        regression(likelihood, covariates, model),
        AreaField(graph, smoothing.smoother, model.parts, feedback),
        smoothing,
        unexplained_sd(likelihood, np.full(graph.size, likelihood.level())),
        model.smoother == Smoother.HEAVY_TAILS,
    )


def regression(likelihood: ObservationModel, covariates: Design, model: AreaModel) -> Regression:
    origin, unit, values = likelihood.origin, likelihood.unit, covariates.values
    centres, units = values.mean(axis=0), values.std(axis=0, ddof=1)
    intercept, slope = (likelihood.level(), INTERCEPT_SD), (0.0, COEFFICIENT_SD)
    if model.prior_intercept is not None:
        mean, sd = normal_prior(model.prior_intercept, "prior_intercept")
        intercept, centres = ((mean - origin) / unit, sd / unit), 0 * centres
    if model.prior_slope is not None:
        mean, sd = normal_prior(model.prior_slope, "prior_slope")
        slope, units = (mean / unit, sd / unit), np.ones_like(units)
    curves = Curves(covariates, model.curves)
    priors = [intercept, *[slope] * len(units), *[(0, 0)] * len(curves.sd_names)]
    design = np.column_stack([np.ones(len(values)), (values - centres) / units, curves.design])
    means, sds = np.array(priors).T
    return Regression(likelihood, covariates.names, design, centres, units, means, sds, curves)


def read_smoothing(
    model: AreaModel, feedback: Feedback, blank: SdPrior | None = None, unit: float = 1.0
) -> Smoothing:
    """Reads every prior, and says so where one that was changed has no use."""

    def read(text: str, name: str) -> SdPrior:
        return blank if blank and not text.strip() else sd_prior(text, name)

    smoother = Smoother.BYM2 if model.smoother == Smoother.HEAVY_TAILS else model.smoother
    default = blank or sd_prior(AreaModel.prior_sd)
    main = read(model.prior_sd, "PRIOR_SD")
    unstructured = read(model.prior_sd_unstructured, "PRIOR_SD_UNSTRUCTURED")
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
    return Smoothing(smoother, sds, mix if has_mix else None, unit)


def unexplained_sd(likelihood: ObservationModel, eta: np.ndarray) -> float:
    """A guess, from the variation around `eta` that chance does not explain."""
    slope = likelihood.slope(eta)
    known = slope.curvature > 0
    gradient, curvature = slope.gradient[known], slope.curvature[known]
    excess = (gradient**2 / curvature - 1).sum() / curvature.sum() if known.any() else 0.0
    return float(np.sqrt(np.log1p(np.clip(excess, 0.01, 10))))
