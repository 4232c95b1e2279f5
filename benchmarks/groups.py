"""Group prevalence at the paper's size: accuracy, memory, and speed beside a plain program."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from scipy.special import expit

from smallarea.benchmarks.harness import DATA, show, smallest_ess, with_peak_memory
from smallarea.core.choices import Method
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import StanJob
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.models.groups.data import GroupTotals
from smallarea.core.models.groups.model import group_prevalence
from smallarea.core.models.groups.settings import GroupModel
from smallarea.core.posterior.convergence import judge
from smallarea.tests.support.national_groups import accuracy, national_study
from smallarea.tests.support.reference import REFERENCE, groups_data


def tuned(seed: int, sampling: Sampling) -> tuple[dict[str, Any], dict[str, Any]]:
    """The figures, and the totals that were fitted."""
    study = national_study(DATA, seed)
    started = time.perf_counter()
    fit = group_prevalence(
        study.respondents, study.population, method=Method.MCMC, sampling=sampling
    )
    whole, verdict = time.perf_counter() - started, judge(fit)
    figures = {
        "converged": verdict.converged,
        "largest R-hat": verdict.max_rhat,
        "divergences": fit.run.divergences,
        "seconds with derived results": whole,
        "seconds": fit.run.seconds,
        "gradients per draw": fit.run.gradients / (sampling.chains * sampling.draws),
        "smallest ESS of a county": smallest_ess(fit.quantities[0].draws),
        "smallest ESS": verdict.min_ess,
        **accuracy(study, fit),
    }
    kept = {name: fit.arrays[name] for name in ("cases", "respondents", "mix")}
    return figures, {**kept, "geography": study.respondents.geography}


def plain(totals: dict[str, Any], sampling: Sampling) -> dict[str, Any]:
    """The same posterior and the same quantities, with Stan's default adaptation."""
    geography, model = totals["geography"], GroupModel()
    cases, people = (geography.by_unit(totals[name]) for name in ("cases", "respondents"))
    graph, region = geography.field_graph()
    sampled = np.flatnonzero(people.sum(axis=1))
    fitted = GroupTotals(cases[sampled], people[sampled], (3, 2, 2))
    data = groups_data(fitted, graph, region[sampled], model)
    drawn = sample(StanJob(REFERENCE / "groups.stan", data), sampling)
    values, centred = drawn.values, graph.parts == 0
    roots = (data["basis"] @ (values["sd"][..., None] * values["L"])).swapaxes(-1, -2)
    omega = values["x_omega"]
    omega[:, :, centred] -= omega[:, :, centred].mean(axis=2, keepdims=True)
    by_region = values["z_v"] @ roots[:, :, 1] + omega @ roots[:, :, 2]
    by_region += values["alpha"][:, :, None]
    counties = [
        expit(
            by_region[:, :, region[unit]] + (values["z_mu"][:, :, [row]] @ roots[:, :, 0])[:, :, 0]
        )
        @ totals["mix"][np.argmax(geography.unit == unit)]
        for row, unit in enumerate(sampled)
        if unit in geography.unit[: geography.areas.size]
    ]
    county_ess = smallest_ess(np.stack(counties, axis=2))
    reported = values["alpha"], values["sd"][..., 0], np.linalg.norm(roots, axis=-2)
    return {
        "divergences": drawn.run.divergences,
        "seconds": drawn.run.seconds,
        "gradients per draw": drawn.run.gradients / (sampling.chains * sampling.draws),
        "smallest ESS of a county": county_ess,
        "smallest ESS": min(county_ess, smallest_ess(*reported)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the simulated survey")
    parser.add_argument("--plain-warmup", type=int, default=500)
    parser.add_argument("--plain-draws", type=int, default=1000, help="in one chain; 0 skips it")
    asked = parser.parse_args()
    (figures, totals), peak = with_peak_memory(lambda: tuned(asked.seed, Sampling()))
    speed = show("Tuned", {**figures, "peak MB": peak})
    if asked.plain_draws:
        sampling = Sampling(chains=1, draws=asked.plain_draws, warmup=asked.plain_warmup)
        print(f"Ratio: {speed / show('Plain', plain(totals, sampling)):.1f}")


if __name__ == "__main__":
    main()
