"""Carrying 96 cells and 4,000 draws to 3,300 and to 33,000 small areas: time and memory."""

from __future__ import annotations

import time
from functools import partial

import numpy as np
from scipy import sparse

from smallarea.benchmarks.harness import DATA, with_peak_memory
from smallarea.core.models.predictors import predictor
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import RegionalModel
from smallarea.core.posterior.summary import summarize
from smallarea.core.surveys.census import Census
from smallarea.core.surveys.poststratify import poststratify
from smallarea.core.surveys.prediction import Predictor
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.national_survey import national_survey


def carry(model: Predictor, areas: int) -> float:
    """The seconds to the result fields. Each area lies in one county, and a fifth in two."""
    rng, log = np.random.default_rng(1), RecordedFeedback()
    shape = [len(variable.levels) for variable in model.variables]
    people = rng.integers(1, 400, (areas, *shape)).astype(float)
    census = Census(tuple(f"{k:05}" for k in range(areas)), people, np.ones((areas, 1, 1, 1)))
    first = np.sort(rng.integers(len(model.places) * areas // 33_000 - 1, size=areas))
    second = np.where(rng.random(areas) < 0.2, 0.3, 0.0)
    slots = np.tile(np.arange(areas), 2), np.r_[first, first + 1]
    shares = sparse.csr_matrix((np.r_[1 - second, second], slots), (areas, len(model.places)))
    shares.eliminate_zeros()
    started = time.perf_counter()
    summarize(poststratify(model, census, shares, feedback=log).posterior, feedback=log)
    return time.perf_counter() - started


def main() -> None:
    study = national_survey(DATA, respondents=5000)
    fit = survey_prevalence(
        study.graph,
        study.read(),
        model=RegionalModel(group="race", split="sex"),
        area_terms=study.area_terms,
        feedback=RecordedFeedback(),
    )
    model = predictor(fit)
    print(f"{len(model.all_cells())} cells, {model.draws:,} draws")
    runs = {areas: with_peak_memory(partial(carry, model, areas)) for areas in (3_300, 33_000)}
    for areas, (seconds, peak) in runs.items():
        print(f"  {areas:,} areas: {seconds:.1f} s, {peak:.0f} MB")
    print(f"Ten times the areas: {runs[33_000][0] / runs[3_300][0]:.1f} times the time")
