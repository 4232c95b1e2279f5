"""Survey prevalence at its paper's size: what it gives back, its DIC, and its speed.

Usage: scripts/benchmark survey [speed] [dic] [--plain-warmup N] [--plain-draws N]
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from smallarea.benchmarks.harness import DATA, show, smallest_ess, with_peak_memory
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import StanJob
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.models.regional.data import PersonTotals, Terms, prepare
from smallarea.core.models.regional.settings import FieldKind, RegionalModel, Variant
from smallarea.core.posterior.convergence import judge
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.national_survey import ROLES, NationalSurvey, national_survey
from smallarea.tests.support.reference import REFERENCE, regional_data


def tuned(study: NationalSurvey) -> dict[str, Any]:
    fit = study.fit()
    verdict = judge(fit)
    return {
        "converged": verdict.converged,
        "largest R-hat": verdict.max_rhat,
        "divergences": fit.run.divergences,
        "seconds": fit.run.seconds,
        "gradients per draw": fit.run.gradients / 8000,
        "smallest ESS": verdict.min_ess,
        **study.coverage(fit),
    }


def _plain_job(terms: Terms, totals: PersonTotals) -> StanJob:
    data = regional_data(terms, totals, FieldKind.ADAPTIVE_LEROUX)
    groups = terms.field_columns
    # A random start would have probabilities above 1.
    start = {
        "fixed": data["fixed_mean"],
        "z_gamma": np.zeros((terms.waves, groups)),
        "z_w": np.zeros((terms.graph.size, groups)),
        **{f"sd_{term}": np.full(groups, 0.1) for term in ("gamma", "w")},
        **{f"L_{term}": np.eye(groups) for term in ("gamma", "w")},
        "nu": [2.0, 2.0],
        "lambda_linked": np.full(data["linked"], 0.5),
        "rho": [],
    }
    return StanJob(REFERENCE / "regional.stan", data, inits=[start])


def plain(study: NationalSurvey, sampling: Sampling) -> dict[str, Any]:
    """One chain for each sex, with Stan's default adaptation."""
    terms, totals, *_ = prepare(
        study.graph, study.read(), RegionalModel(**ROLES), study.area_terms, RecordedFeedback()
    )
    sex = terms.codes(totals.cells, "split")
    drawn = [sample(_plain_job(terms, totals.where(sex == k)), sampling) for k in (0, 1)]
    reported = ("fixed", "w", "sd_gamma", "sd_w", "nu")
    return {
        "divergences": sum(each.run.divergences for each in drawn),
        "seconds": sum(each.run.seconds for each in drawn),
        "gradients per draw": sum(each.run.gradients for each in drawn) / (2 * sampling.draws),
        "smallest ESS": smallest_ess(*(each.values[name] for each in drawn for name in reported)),
    }


def compare_dic() -> None:
    for has_geography in (True, False):
        study = national_survey(DATA, geography=has_geography)
        print(f"DIC when the truth has {'' if has_geography else 'no '}geography", flush=True)
        for number, model in enumerate(reversed(Variant), 1):
            criteria = study.fit(model, Sampling(chains=2, draws=300)).criteria
            print(f"  model {number}: {criteria.dic:.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", choices=["speed", "dic", []])
    parser.add_argument("--plain-warmup", type=int, default=500)
    parser.add_argument("--plain-draws", type=int, default=1000)
    asked = parser.parse_args()
    if "speed" in (asked.parts or ["speed"]):
        study = national_survey(DATA)
        figures, peak = with_peak_memory(lambda: tuned(study))
        speed = show("Tuned", {**figures, "peak MB": peak})
        sampling = Sampling(chains=1, draws=asked.plain_draws, warmup=asked.plain_warmup)
        print(f"Ratio: {speed / show('Plain', plain(study, sampling)):.1f}", flush=True)
    if "dic" in (asked.parts or ["dic"]):
        compare_dic()
