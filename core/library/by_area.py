"""The models of data by area, for frames.

Arguments are the toolbox's parameters in lower case. `**options` are those of `Options`.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..choices import ErrorKind, Smoother, chosen
from ..errors import InputError
from ..install.blas import one_blas_thread
from ..models import adjusted_rate, estimates
from ..models.area import model as area
from ..models.area.settings import AreaModel
from ..models.estimated_population import people_with_condition, rate_among
from ..models.groups.report import age_table, area_reliability
from ..models.groups.settings import age_model
from ..tables.ages.standard import own_standard
from ..tables.case_fields import CaseFields
from ..tables.cases.age_counts import read_age_counts
from ..tables.cases.area_counts import exposure_field, read_area_counts, read_exposure
from ..tables.design import read_covariates
from ..tables.estimates import read_estimates
from ..tables.values.plausible import to_people
from .areas import Areas
from .arguments import Choice, Options, Several, as_table, several, withheld
from .case_arguments import read_cases
from .result import Result, posterior_of


@one_blas_thread()
def smooth_risk(
    frame: pd.DataFrame,
    observed: str,
    expected: str = "",
    *,
    population: str = "",
    covariates: Several = (),
    curves: Several = (),
    model: Choice = "bym2",
    method: Choice = "automatic",
    empty_means: Choice = "no data",
    censor_min: int = CaseFields.censor_min,
    censor_max: int = CaseFields.censor_max,
    prior_sd: str = AreaModel.prior_sd,
    prior_sd_unstructured: str = AreaModel.prior_sd_unstructured,
    prior_mix: str = AreaModel.prior_mix,
    **options: Any,
) -> Result:
    """Relative risks, from observed cases and expected cases or people. The fields are rr_*."""
    areas = Areas(frame, "ratio", Options(**options))
    settings = AreaModel(
        model,
        areas.options.parts,
        prior_sd,
        prior_sd_unstructured,
        prior_mix,
        curves=several(curves),
    )
    base = exposure_field(expected, population, areas.feedback)
    fields = CaseFields("", observed, base, **withheld(empty_means, censor_min, censor_max))
    data = read_area_counts(
        areas.table, areas.ids, fields, bool(expected), several(covariates, curves), areas.feedback
    )
    fit = area.smooth_risk(
        areas.graph(needed=settings.smoother != Smoother.EXCHANGEABLE),
        data.observed,
        expected=data.expected,
        population=data.population,
        exposure_field=base,
        covariates=data.covariates,
        model=settings,
        method=method,
        **areas.fitting,
    )
    return Result(areas, fit)


@one_blas_thread()
def smooth_rate(
    frame: pd.DataFrame,
    observed: str,
    population: str = "",
    *,
    population_fit: Result | str | Path | None = None,
    population_result: str = "",
    likelihood: Choice = "poisson",
    per: float = 100_000,
    years: float | None = None,
    covariates: Several = (),
    curves: Several = (),
    model: Choice = "bym2",
    method: Choice = "automatic",
    empty_means: Choice = "no data",
    censor_min: int = CaseFields.censor_min,
    censor_max: int = CaseFields.censor_max,
    prior_sd: str = AreaModel.prior_sd,
    prior_sd_unstructured: str = AreaModel.prior_sd_unstructured,
    prior_mix: str = AreaModel.prior_mix,
    **options: Any,
) -> Result:
    """Cases for every `per` people. The fields are rt_*."""
    areas = Areas(frame, "rate", Options(**options))
    settings = AreaModel(
        model,
        areas.options.parts,
        prior_sd,
        prior_sd_unstructured,
        prior_mix,
        curves=several(curves),
    )
    fields = CaseFields("", observed, population, **withheld(empty_means, censor_min, censor_max))
    at_risk, feedback = None, areas.feedback
    if population_fit is not None:
        everyone = (
            read_exposure(areas.table, population, False, areas.ids, feedback)
            if population
            else None
        )
        given = areas.ids, areas.id_field, everyone, population_result, feedback
        at_risk = people_with_condition(posterior_of(population_fit), *given)
    elif not population:
        raise InputError("Give population, or population_fit.")
    estimated = None if at_risk is None else at_risk.mean
    data = read_area_counts(
        areas.table, areas.ids, fields, False, several(covariates, curves), feedback, estimated
    )
    graph = areas.graph(needed=settings.smoother != Smoother.EXCHANGEABLE)
    named = {"likelihood": likelihood, "per": per, "model": settings, "method": method}
    named.update(years=years, covariates=data.covariates, **areas.fitting)
    if at_risk is not None:
        return Result(areas, rate_among(graph, data.observed, at_risk, **named))
    fit = area.smooth_rate(graph, data.observed, data.exposure, exposure_field=population, **named)
    return Result(areas, fit)


@one_blas_thread()
def smooth_estimates(
    frame: pd.DataFrame,
    estimate: str,
    error: str = "",
    *,
    error_kind: Choice = "standard error",
    lower: str = "",
    upper: str = "",
    interval_level: float = 0.95,
    scale: Choice = "automatic",
    population: str = "",
    covariates: Several = (),
    curves: Several = (),
    model: Choice = None,
    method: Choice = "automatic",
    prior_sd: str = "",
    prior_sd_unstructured: str = "",
    prior_mix: str = AreaModel.prior_mix,
    **options: Any,
) -> Result:
    """Published estimates with their errors, or their intervals. The fields are es_*."""
    areas = Areas(frame, "estimate", Options(**options))
    priors = prior_sd, prior_sd_unstructured, prior_mix
    settings = estimates.EstimatesModel(
        model, areas.options.parts, *priors, curves=several(curves), scale=scale
    )
    given = read_estimates(
        areas.table,
        areas.ids,
        estimate,
        error=error,
        error_kind=chosen(ErrorKind, error_kind, "error_kind"),
        lower=lower,
        upper=upper,
        interval_level=interval_level,
        feedback=areas.feedback,
    )
    known = ~np.isnan(given.values)
    fit = estimates.smooth_estimates(
        areas.graph(needed=settings.smoother != Smoother.EXCHANGEABLE),
        given,
        population=to_people(
            areas.table[population], population, areas.ids, feedback=areas.feedback
        )
        if population
        else None,
        covariates=read_covariates(
            areas.table, several(covariates, curves), areas.ids, known, areas.feedback
        ),
        model=settings,
        method=method,
        **areas.fitting,
    )
    return Result(areas, fit)


@one_blas_thread()
def smooth_adjusted_rate(
    frame: pd.DataFrame,
    table: pd.DataFrame,
    *,
    age_field: str,
    table_id: Several = "",
    cases: str = "",
    population: str = "",
    standard: Choice = "US 2000",
    standard_table: pd.DataFrame | None = None,
    per: float = 100_000,
    years: float | None = None,
    coverage: Several = "",
    weeks: Choice = "from the data",
    cumulative: bool = False,
    new_cases: bool = False,
    crosswalk: pd.DataFrame | None = None,
    crosswalk_from: str = "",
    crosswalk_to: str = "",
    crosswalk_share: str = "",
    population_table: pd.DataFrame | None = None,
    population_id: Several = "",
    population_count: str = "",
    population_fields: str = "",
    omitted_means: Choice = "zero",
    filter: Any = None,
    population_filter: Any = None,
    recode: Several = "",
    age_breaks: Several = "",
    age_in_years: bool = False,
    find_totals: bool = True,
    empty_means: Choice = "no data",
    censor_min: int = CaseFields.censor_min,
    censor_max: int = CaseFields.censor_max,
    model: Choice = "multivariate car",
    priors: Choice = "weakly informative",
    method: Choice = "automatic",
    **options: Any,
) -> Result:
    """Age-adjusted rates, as rt_*, from cases by area and age. `tables["cells"]` is by age."""
    given = dict(locals())
    areas = Areas(frame, "rate", Options(**options))
    settings = age_model(model, priors, areas.options.parts)
    tables, fields = read_cases(areas, given)
    fields = replace(fields, strata=(age_field,), age=age_field)
    if standard_table is not None:
        standard = own_standard(as_table(standard_table, "standard_table"), areas.feedback)
    rows = read_age_counts(areas.ids, tables, fields, areas.feedback)[0]
    fit = adjusted_rate.smooth_adjusted_rate(
        areas.graph(), rows, standard, per=per, model=settings, method=method, **areas.fitting
    )
    result, prefix = Result(areas, fit), areas.prefix or "rt"
    for name, values in area_reliability(fit, areas.feedback).items():
        result.columns[f"{prefix}_{name}"] = values.to_numpy()
    result.tables["cells"] = age_table(fit, areas.id_field, age_field, prefix, areas.options.level)
    return result
