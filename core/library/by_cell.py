"""The models of counts by area and period or outcome, for frames. Arguments are as in by_area."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..choices import Smoother
from ..install.blas import one_blas_thread
from ..models import outcomes, over_time
from ..models.cells.settings import OutcomesModel, TimeModel
from ..posterior.summary import fields_of
from ..tables.case_fields import CaseFields
from ..tables.cases.area_counts import exposure_field
from ..tables.cases.outcome_counts import read_composite_weights, read_outcomes
from ..tables.cases.period_counts import read_period_counts
from .areas import Areas
from .arguments import (
    Choice,
    Options,
    Several,
    in_order,
    several,
    withheld,
)
from .case_arguments import read_cases
from .result import Result


@one_blas_thread()
def smooth_over_time(
    frame: pd.DataFrame,
    table: pd.DataFrame,
    *,
    period: Several = "",
    observed: str = "",
    expected: str = "",
    population: str = "",
    table_id: Several = "",
    years: float | None = None,
    layer_population: str = "",
    population_table: pd.DataFrame | None = None,
    population_id: Several = "",
    population_count: str = "",
    population_fields: str = "",
    population_filter: Any = None,
    omitted_means: Choice = "zero",
    interpolate: bool = False,
    age_breaks: Several = "",
    age_in_years: bool = False,
    coverage: Several = "",
    weeks: Choice = "from the data",
    cumulative: bool = False,
    new_cases: bool = False,
    crosswalk: pd.DataFrame | None = None,
    crosswalk_from: str = "",
    crosswalk_to: str = "",
    crosswalk_share: str = "",
    covariates: Several = (),
    curves: Several = (),
    interaction: Choice = "autoregressive",
    relative_to: Choice = "period",
    season: Choice = "automatic",
    forecast: int = 0,
    per: float = 100_000,
    model: Choice = "bym2",
    method: Choice = "automatic",
    period_length: Choice = "as given",
    filter: Any = None,
    recode: Several = "",
    find_totals: bool = True,
    empty_means: Choice = "no data",
    censor_min: int = CaseFields.censor_min,
    censor_max: int = CaseFields.censor_max,
    prior_sd: str = TimeModel.prior_sd,
    prior_sd_unstructured: str = TimeModel.prior_sd_unstructured,
    prior_mix: str = TimeModel.prior_mix,
    **options: Any,
) -> Result:
    """The last period's risks, rr_*, and trends, ch_* and dt_*. Its `tables` are "periods", by
    area and period, and "trend", of the whole map."""
    given = {**locals(), "cases": observed}
    areas = Areas(frame, "ratio", Options(**options))
    settings = TimeModel(
        *(model, areas.options.parts, prior_sd, prior_sd_unstructured, prior_mix),
        curves=several(curves),
        interaction=interaction,
        relative_to=relative_to,
        forecast=forecast,
        season=season,
    )
    if expected:
        given["population"] = exposure_field(expected, population, areas.feedback)
    tables, fields = read_cases(areas, given, has_expected=bool(expected))
    data = read_period_counts(
        areas.ids, tables, fields, bool(expected), several(covariates, curves), areas.feedback
    )[0]
    graph = areas.graph(needed=settings.smoother != Smoother.EXCHANGEABLE)
    fit = over_time.smooth_over_time(
        graph, data, per=per, model=settings, method=method, **areas.fitting
    )
    result = Result(areas, fit)
    if timeline := result.summary.timeline:
        for name, found in (("periods", result.summary.periods), ("trend", result.summary.trend)):
            columns = {x.name: x.values for x in fields_of(found, areas.prefix, several=True)}
            result.tables[name] = timeline.table(graph.size if name == "periods" else 1).assign(
                **columns
            )
        labels = frame.get(areas.id_field, frame.index)
        result.tables["periods"].insert(0, areas.id_field, np.tile(labels, len(timeline.labels)))
    return result


@one_blas_thread()
def smooth_outcomes(
    frame: pd.DataFrame,
    observed: Several,
    expected: Several = (),
    *,
    population: str = "",
    composite_weights: Several = (),
    model: Choice = "bym2",
    method: Choice = "automatic",
    empty_means: Choice = "no data",
    censor_min: int = CaseFields.censor_min,
    censor_max: int = CaseFields.censor_max,
    prior_sd: str = OutcomesModel.prior_sd,
    prior_mix: str = OutcomesModel.prior_mix,
    **options: Any,
) -> Result:
    """Relative risks r1_*, r2_*, ..., their composite cx_*, and `tables["correlations"]`."""
    areas = Areas(frame, "ratio", Options(**options))
    settings = OutcomesModel(model, areas.options.parts, prior_sd, prior_mix=prior_mix)
    fields = CaseFields("", "", population, **withheld(empty_means, censor_min, censor_max))
    data = read_outcomes(
        areas.table, areas.ids, in_order(observed), in_order(expected), fields, areas.feedback
    )
    fit = outcomes.smooth_outcomes(
        areas.graph(needed=settings.smoother != Smoother.EXCHANGEABLE),
        data,
        weights=read_composite_weights(in_order(composite_weights)),
        model=settings,
        method=method,
        **areas.fitting,
    )
    result = Result(areas, fit)
    result.tables["correlations"] = outcomes.correlation_table(fit, areas.options.level)
    return result
