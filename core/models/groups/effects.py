"""Samples a group model, and turns its parameters into effects by area and group."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from ...engines.job import Run, Sampling
from ...engines.limits import check_size
from ...engines.stan.job import StanDraws
from ...engines.stan.sampler import sample_with_retry
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.priors import sd_prior
from ...posterior.posterior import Exhibit, Findings
from ..checks import binding_priors
from .data import GroupTotals
from .priors import SD_RATE
from .reparameterize.job import GroupJob, nested_job, single_job
from .reparameterize.transform import effects
from .settings import GroupModel

_BLOCK_VALUES = 250_000
_FIELD_WORDS = {"area": "area effects", "region": "regional effects", "car": "spatial effects"}


@dataclass(frozen=True, eq=False)
class GroupDraws:
    """An area's linear predictor is by_region[its region] + by_area[itself].

    Draws are numbered chain after chain. On one level of geography there is one region.
    """

    by_region: np.ndarray  # (regions, draws, groups)
    by_area: np.ndarray  # (areas, draws, groups), or one column where all groups share an effect
    alpha: np.ndarray  # (draws, groups)
    shared_sd: dict[str, np.ndarray]  # by field: (draws,), of the mean over groups
    group_sd: dict[str, np.ndarray]  # by field: (draws, groups)
    correlation: dict[str, np.ndarray]  # by field: (groups, groups), the posterior mean
    run: Run

    def parameters(self, labels: Sequence[str], chains: int) -> dict[str, np.ndarray]:
        named = {f"alpha_{label}": self.alpha[:, j] for j, label in enumerate(labels)}
        named.update({f"sd_{field}": values for field, values in self.shared_sd.items()})
        if self.by_area.shape[2] > 1:
            for field, values in self.group_sd.items():
                named.update({f"sd_{field}_{x}": values[:, j] for j, x in enumerate(labels)})
        return {name: values.reshape(chains, -1).copy() for name, values in named.items()}

    def binding_priors(self, model: GroupModel) -> Findings:
        if model.published:
            return Findings()
        prior = sd_prior(f"exponential({SD_RATE})")
        sds = {f"sd_{field}": (draws, prior) for field, draws in self.shared_sd.items()}
        return binding_priors(sds, "Compare with the published priors (PRIORS).")

    def correlation_exhibits(self, labels: Sequence[str]) -> list[Exhibit]:
        if self.by_area.shape[2] == 1:
            return []
        return [
            Exhibit(
                f"correlation_{field}",
                f"Correlation of the {_FIELD_WORDS[field]} between groups",
                "Posterior means. Near 1, a place that is high in one group is high in the other.",
                pd.DataFrame(
                    matrix.round(2), pd.Index(labels, name="between"), labels
                ).reset_index(),
            )
            for field, matrix in self.correlation.items()
        ]


def group_probabilities(
    arrays: dict[str, np.ndarray], places: np.ndarray, draws: slice = slice(None)
) -> np.ndarray:
    """(places, draws, groups), from the arrays that a survey fit keeps."""
    eta = arrays["by_region"][arrays["region"][places], draws]
    eta += arrays["by_area"][arrays["unit"][places], draws]
    return expit(eta, out=eta)


def draw_groups(
    totals: GroupTotals,
    graph: Graph,
    region: np.ndarray | None,
    model: GroupModel,
    sampling: Sampling,
    feedback: Feedback,
) -> GroupDraws:
    """`graph` links the regions that `region` puts the areas in, or else the areas themselves."""
    if model.spatial and not len(graph.edges):
        feedback.warn(
            f"No two {'areas' if region is None else 'regions'} are neighbours, so the spatial "
            "effects are independent. Check the neighbours, or choose the model without a CAR."
        )
    areas, groups = totals.cases.shape
    # The sampler's draws of each field, and the effects made from them.
    check_size(areas, sampling, sampled_per_area=groups * (2 + 2 * (region is None)))
    started = time.perf_counter()
    if region is None:
        job = single_job(totals, graph, model, sampling, feedback)
    else:
        job = nested_job(totals, region, graph, model, sampling, feedback)
    preparing = time.perf_counter() - started
    drawn = sample_with_retry(job.stan, sampling, feedback.span(0, 0.9))
    run = replace(drawn.run, seconds=drawn.run.seconds + preparing)
    fields = ["area"] + ["region"] * (region is not None) + ["car"] * model.spatial
    return _derive(job, drawn, run, areas, fields, sampling, feedback.span(0.9, 1))


def _derive(
    job: GroupJob,
    drawn: StanDraws,
    run: Run,
    areas: int,
    fields: Sequence[str],
    sampling: Sampling,
    feedback: Feedback,
) -> GroupDraws:
    data = job.stan.data
    groups, columns, nested = data["M"], data["K"], "region" in data
    basis, count = data["basis"], sampling.chains * sampling.draws
    to_groups = basis.T[:, :columns]  # the GLMM's one effect needs one column
    # Half precision keeps an effect to 1 part in 2,000, far inside its Monte Carlo error, and
    # halves the saved fit: 300 MB for the United States.
    by_area = np.empty((areas, count, columns), np.float16)
    by_region = np.empty((data["S"] if nested else 1, count, groups), np.float32)
    alpha, shared_sd = np.empty((count, groups)), np.empty((len(fields), count))
    group_sd = np.empty((len(fields), count, groups))
    correlation = np.zeros((len(fields), groups, groups))
    unsampled = np.setdiff1d(np.arange(areas), job.order)
    rng = np.random.default_rng([sampling.seed, 2])
    step = max(1, _BLOCK_VALUES // (areas * groups))
    for chain in range(sampling.chains):
        for first in range(0, sampling.draws, step):
            last = min(first + step, sampling.draws)
            here = slice(chain * sampling.draws + first, chain * sampling.draws + last)
            feedback.step(here.start / count)
            block = {
                x: values[chain, first:last].astype(float) for x, values in drawn.values.items()
            }
            found = effects(block, data)
            own = np.empty((last - first, areas, columns))
            own[:, job.order] = found.mu if nested else found.mu + found.omega
            noise = rng.standard_normal((last - first, len(unsampled), columns))
            own[:, unsampled] = noise @ found.roots[:, 0].swapaxes(1, 2)
            by_area[:, here] = (own @ to_groups).swapaxes(0, 1)
            regional = (found.v + found.omega).swapaxes(0, 1) @ basis.T if nested else 0
            by_region[:, here], alpha[here] = found.alpha + regional, found.alpha

            roots = (basis @ found.roots).swapaxes(0, 1)
            shared_sd[:, here] = np.linalg.norm(roots.mean(axis=2), axis=2)
            group_sd[:, here] = np.linalg.norm(roots, axis=3)
            unit = roots / group_sd[:, here, :, None]
            correlation += (unit @ unit.swapaxes(2, 3)).sum(axis=1) / count
    shared, each, between = (dict(zip(fields, x)) for x in (shared_sd, group_sd, correlation))
    return GroupDraws(by_region, by_area, alpha, shared, each, between, run)
