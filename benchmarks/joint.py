"""The joint model at its paper's size: what it gives back, and its speed beside a plain program.

Usage: scripts/benchmark joint [--minutes M] [--draws N] [--tenth]

The plain program would spend its whole time in warm-up. So it is handed a starting point and a
diagonal metric from our posterior, and only its sampling is timed; ours is timed from the start.
"""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from smallarea.benchmarks.harness import DATA, smallest_ess, with_peak_memory
from smallarea.core.choices import Engine, Parts
from smallarea.core.examples import comorbidity as simulate
from smallarea.core.graph.graph import Graph
from smallarea.core.graph.regions import contract
from smallarea.core.latent.terms.car import IntrinsicCar
from smallarea.core.models.joint.data import JointData, prepare_study
from smallarea.core.models.joint.reparameterize.raw_field import RawField
from smallarea.core.posterior.posterior import Posterior
from smallarea.core.posterior.summary import summarize
from smallarea.tests.support import joint_surveys
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.joint_surveys import Simulation
from smallarea.tests.support.reference import joint_data, reference_program

_ROUND = 10  # the plain program's iterations between looks at the clock
_HANDED_DRAWS = 500


@dataclass(frozen=True)
class Ours:
    seconds: float
    ess: float
    draws: dict[str, np.ndarray]  # a few hundred, in the plain program's parameters


def ours(simulation: Simulation, order: np.ndarray, draws: int) -> Ours:
    """`order` puts the paper's first category first."""
    fit = simulation.fit(draws=draws, engine=Engine.EMBEDDED)
    run, truth = fit.run, simulation.truth
    print(summarize(fit, feedback=RecordedFeedback()).verdict.text)
    print(f"{run.seconds:.0f} s, {run.gradients / 4 / draws:.0f} gradients a draw")
    table = joint_surveys.recovery(fit)
    is_coefficient = table.index.str.startswith("beta_")
    print(table[~is_coefficient].round(3).to_string())
    print(
        f"Coefficients covered: {table['covered'][is_coefficient].sum()} of {sum(is_coefficient)}"
    )
    print("Table 1's shares, then lo, median and hi:")
    print(np.round(100 * np.vstack([simulate.SHARES, joint_surveys.overall_shares(fit)]), 2))
    for letter, values in (("p", truth.prevalence), ("f", truth.composite)):
        print(f"Coverage of {letter}: {joint_surveys.area_coverage(fit, letter, values):.1%}")
    composites = [each.draws for each in fit.quantities if each.kind == "effect"]
    ess = smallest_ess(fit.arrays["coefficients"], *composites)
    print(f"Smallest ESS of the coefficients and composite effects: {ess:.0f}", flush=True)
    return Ours(run.seconds, ess, _as_plain(fit, order))


def _as_plain(fit: Posterior, order: np.ndarray) -> dict[str, np.ndarray]:
    def some(name: str) -> np.ndarray:
        return fit.arrays[name][0, :_HANDED_DRAWS].astype(float)

    def raw(factor: np.ndarray, loading: np.ndarray) -> np.ndarray:
        return factor * np.sign(loading[:, :1])

    area, region, sds = (some(k)[:, order] for k in ("area_loading", "region_loading", "walk_sd"))
    root = np.linalg.cholesky(some("walk_correlation")[:, order][:, :, order])
    waves = some("waves")[:, :, order].swapaxes(1, 2)
    regional = raw(some("region_factor"), region)
    return {
        "coefficients": some("coefficients")[:, :, order],
        "z_eta": np.linalg.solve(sds[:, :, None] * root, waves).swapaxes(1, 2),
        "sd_eta": sds,
        "L_eta": root,
        "sigma_v": np.abs(area[:, 0]),
        "sigma_u": np.abs(region[:, 0]),
        "lambda_rest": area[:, 1:] / area[:, :1],
        "kappa_rest": region[:, 1:] / region[:, :1],
        "x_v": raw(some("area_factor"), area),
        "z_u": regional @ np.linalg.pinv(_car_root(fit.graph, fit.arrays["region_of_area"]), 1e-6),
    }


def _car_root(graph: Graph, region_of_area: np.ndarray) -> np.ndarray:
    """The symmetric square root of the covariance of the regions' CAR."""
    regions = contract(graph, region_of_area, [f"{k:04}" for k in range(region_of_area.max() + 1)])
    values, vectors = np.linalg.eigh(IntrinsicCar(regions, Parts.OWN_LEVEL).covariance())
    return vectors * np.sqrt(values.clip(0)) @ vectors.T


def plain(
    data: JointData, order: np.ndarray, handed: dict[str, np.ndarray], minutes: float
) -> tuple[float, float]:
    """The seconds of sampling, and the smallest ESS."""
    car_root = _car_root(data.graph, data.region_of_area)
    model = reference_program("joint", joint_data(data, joint_surveys.AS_IN_PAPER, car_root, order))
    no_own = {"sd_own": [], "z_own": np.zeros((0, len(order)))}

    def point(draws: dict[str, np.ndarray], number: int) -> np.ndarray:
        return model.unconstrain({**no_own, **{name: draws[name][number] for name in handed}})

    points = np.array([point(handed, k) for k in range(len(handed["x_v"]))])
    run = partial(model.sample, chains=1, inv_metric=points.var(axis=0), refresh=0)
    last = run(inits=points[-1], warmup=3 * _ROUND, samples=1, step_size=0.05)
    step, rounds, started = float(last.step_size[0]), [], time.perf_counter()
    while time.perf_counter() - started < 60 * minutes:
        last = run(
            inits=point(last, -1),
            seed=len(rounds) + 2,
            warmup=0,
            samples=_ROUND,
            adapt_engaged=False,
            step_size=step,
        )
        rounds.append(last)
    seconds = time.perf_counter() - started
    names = (
        "coefficients",
        "x_v",
        "z_u",
        "sigma_lambda",
        "sigma_kappa",
        "n_leapfrog__",
        "divergent__",
    )
    draws = {name: np.concatenate([each[name] for each in rounds]) for name in names}
    v = RawField(data.graph, Parts.OWN_LEVEL).centre(draws["x_v"].T).T
    u = (draws["z_u"] @ car_root)[:, data.region_of_area]
    composite = v[:, :, None] * draws["sigma_lambda"][:, None]
    composite += u[:, :, None] * draws["sigma_kappa"][:, None]
    ess = smallest_ess(draws["coefficients"][None], composite[None])
    print(
        f"Plain: {len(v)} draws in {seconds:.0f} s, {draws['n_leapfrog__'].mean():.0f} gradients a "
        f"draw, {draws['divergent__'].sum():.0f} divergences, smallest ESS {ess:.1f}, mean area "
        f"loadings {draws['sigma_lambda'].mean(axis=0).round(2)}"
    )
    return seconds, ess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of the plain program's sampling")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--tenth", action="store_true", help="311 areas and 12,815 respondents")
    options = parser.parse_args()
    if options.tenth:
        simulation = joint_surveys.on_invented_map(311, 12_815)
    else:
        simulation = joint_surveys.on_us_counties(DATA)
    truth = simulation.truth
    data = prepare_study(
        simulation.graph,
        truth.respondents,
        joint_surveys.FIELDS,
        None,
        truth.covariates,
        simulation.region,
        joint_surveys.AS_IN_PAPER,
        RecordedFeedback(),
    ).data
    print(f"{len(truth.respondents):,} respondents, {data.graph.size:,} areas, ", end="")
    print(f"{len(data.regions)} regions, {len(data.totals):,} cells", flush=True)
    order = np.searchsorted(data.others + 1, joint_surveys.PAPER_PREFIXES[:5])
    result, peak = with_peak_memory(partial(ours, simulation, order, options.draws))
    print(f"Peak memory {peak:.0f} MB", flush=True)
    seconds, ess = plain(data, order, result.draws, options.minutes)
    rate, plain_rate = result.ess / result.seconds, ess / seconds
    print(
        f"Smallest ESS a second: {rate:.3f} against {plain_rate:.4f}, {rate / plain_rate:.0f} times"
    )
