"""Survey prevalence at its paper's size: what it gives back, its DIC, and its speed.

Usage: scripts/benchmark survey [speed] [dic] [--plain-warmup N] [--plain-draws N]
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from smallarea.benchmarks.harness import BASELINES, DATA, show, smallest_ess, with_peak_memory
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import StanJob
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.latent.age_walk import walk_basis
from smallarea.core.models.regional.data import PersonTotals, Terms, fixed_prior, prepare
from smallarea.core.models.regional.settings import RegionalModel, Variant
from smallarea.core.posterior.convergence import judge
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.national_survey import ROLES, NationalSurvey, national_survey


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
    ages, groups, size = terms.waves + 1, terms.field_columns, terms.graph.size
    kinds, person = totals.persons
    group, (mean, sd) = terms.codes(totals.cells, "group"), fixed_prior(terms, totals)
    linked = ~terms.graph.islands
    basis = walk_basis(ages)
    data = {
        "C": len(person),
        "F": terms.walk_start,
        "A": ages,
        "G": groups,
        "N": size,
        "persons": len(kinds),
        "places": len(terms.place_design),
        "F_place": terms.place_design.shape[1],
        "x_person": terms.person_design(kinds)[:, : terms.walk_start],
        "x_place": terms.place_design,
        "person": person + 1,
        "place": totals.place + 1,
        "age_group": terms.codes(totals.cells, "age") + ages * group + 1,
        "region_group": terms.places.region[totals.place] + size * group + 1,
        "cases": totals.cases,
        "noncases": totals.noncases,
        "prior_mean": mean,
        "prior_sd": sd,
        "steps_to_walk": basis @ np.diff(basis, axis=0).T,
        "W": terms.graph.adjacency().toarray(),
        "linked": int(linked.sum()),
        "to_regions": np.eye(size)[:, linked],
    }
    # A random start would have probabilities above 1.
    start = {
        "fixed": mean,
        "walk_z": np.zeros((ages - 1, groups)),
        "field_z": np.zeros((size, groups)),
        **{f"{term}_sd": np.full(groups, 0.1) for term in ("walk", "field")},
        **{f"{term}_corr": np.eye(groups) for term in ("walk", "field")},
        "nu": [2.0, 2.0],
        "lambda_linked": np.full(linked.sum(), 0.5),
    }
    return StanJob(BASELINES / "survey_plain.stan", data, inits=[start])


def plain(study: NationalSurvey, sampling: Sampling) -> dict[str, Any]:
    """One chain for each sex, with Stan's default adaptation."""
    terms, totals, _ = prepare(
        study.graph, study.read(), RegionalModel(**ROLES), study.area_terms, RecordedFeedback()
    )
    sex = terms.codes(totals.cells, "split")
    drawn = [sample(_plain_job(terms, totals.where(sex == k)), sampling) for k in (0, 1)]
    reported = ("fixed", "w", "walk_sd", "field_sd", "nu")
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
