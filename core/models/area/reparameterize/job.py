"""Samples an area model exactly, with stan/area.stan."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import logit

from ....engines.job import Sampling
from ....engines.laplace.approximation import Approximation
from ....engines.stan.job import STAN_FOLDER, StanDraws, StanJob
from ....feedback import Feedback
from ....latent.area_model import MapDraws, MapModel
from ....latent.hyperparameters import Values
from ....latent.terms.heavy_tails import LEAST_NU, NU_RATE
from ....latent.terms.smoothers import Scales
from ....posterior.chunks import column_blocks
from ...curves import CurveProgram
from .preconditioner import Preconditioner, find_preconditioner

_BY_AREA = ("z", "X_phi", "z_phi", "phi_path", "stretch_onto")
# With fewer areas the hyperparameters range widely, and a careful warm-up costs next to nothing.
_FEW_AREAS = 500


def stan_order(problem: MapModel) -> np.ndarray:
    """The areas as Stan has them."""
    return np.argsort(problem.field.group, kind="stable")


def model_data(problem: MapModel) -> dict[str, Any]:
    """The data that define the posterior: all but the preconditioner."""
    field, hyper, order = problem.field, problem.smoothing, stan_order(problem)
    return {
        "N": len(order),
        **problem.likelihood.stan_data(order),
        "P": problem.regression.design.shape[1],
        "X": problem.regression.design[order],
        "gamma_mean": problem.regression.prior_mean,
        "gamma_sd": problem.regression.prior_sd,
        "smoother": int(hyper.smoother),
        "heavy": int(problem.has_heavy_tails),
        "nu_prior": (LEAST_NU, NU_RATE),
        "S": len(hyper.sd_priors),
        "sigma_prior": [prior.terms for prior in hyper.fitted_priors],
        "R": int(hyper.mix_prior is not None),
        "rho_prior": hyper.mix_prior.shapes if hyper.mix_prior else (1.0, 1.0),
        **field.car.link_data(order),
        "K": len(field.sizes),
        "group_last": np.cumsum(field.sizes),
        "group": field.group[order] + 1,
        "has_level": field.has_level.astype(float),
        "M": len(field.spectrum.values),
        "eigenvalue": field.spectrum.values,
        "eigenvalue_share": field.spectrum.shares,
    }


@dataclass(frozen=True, eq=False)
class AreaProgram:
    problem: MapModel
    preconditioner: Preconditioner
    curves: CurveProgram
    seed: int = 0

    def data(self) -> dict[str, Any]:
        preconditioner, order = self.preconditioner, stan_order(self.problem)
        return {
            **model_data(self.problem),
            **self.curves.data,
            **{item.name: getattr(preconditioner, item.name) for item in fields(preconditioner)},
            **{name: getattr(preconditioner, name)[order] for name in _BY_AREA},
            "J": len(preconditioner.stretch_along),
            "stretch_along": preconditioner.stretch_along[:, order],
            "B": len(preconditioner.w),
            "bin": preconditioner.bin[order] + 1,
        }

    def derive(self, draws: StanDraws, feedback: Feedback) -> MapDraws:
        """Undoes the change of variable, a few draws at a time."""
        problem, preconditioner = self.problem, self.preconditioner
        field, areas = problem.field, len(problem.regression.design)
        raw = {name: v.reshape(-1, v.shape[-1]) for name, v in draws.values.items() if v.size}
        given, count = (
            dict(zip(problem.smoothing.priors, raw["sigma"].T.astype(float))),
            len(raw["sigma"]),
        )
        if "rho" in raw:
            given["rho"] = np.clip(raw["rho"][:, 0].astype(float), 1e-15, 1 - 1e-15)
        every = problem.smoothing.scales(given)
        if "curve_sd" in raw:
            given.update(self.curves.given(raw))
            centre = preconditioner.gamma_centre(every)
            raw["gamma_raw"] = self.curves.moved(raw["gamma_raw"], centre, raw["curve_sd"])
        order = stan_order(problem)
        place = np.argsort(order)
        firsts = np.cumsum(field.sizes) - field.sizes
        gamma = preconditioner.gamma(every, raw["gamma_raw"])
        eta, tail = np.empty((areas, count), np.float32), 1.0
        for rows in column_blocks(count, min(areas, 2**13)):
            feedback.step(rows.start / count)
            scales = Scales(*(each[rows] for each in every))
            phi = preconditioner.loose_phi(
                scales, raw["gamma_raw"][rows], raw["phi_raw"][rows][:, place]
            )
            means = np.add.reduceat(phi[:, order], firsts, axis=1) / field.sizes
            phi -= (means * ~field.has_level)[:, field.group]
            if problem.has_heavy_tails:
                nu = LEAST_NU + raw["nu_excess"][rows]
                tail = np.exp(-raw["kappa_raw"][rows][:, place] / np.sqrt(2 * nu))
            block = gamma[rows] @ problem.regression.design.T + scales.field[:, None] * tail * phi
            if "theta_raw" in raw:
                noise = scales.noise[:, None] * tail
                block += noise * preconditioner.theta(
                    noise, block, raw["theta_raw"][rows][:, place]
                )
            eta[:, rows] = block.T
        # A proper field's overall mean was sampled as part of the intercept. Only the priors
        # tell the two apart, so they are split by those alone.
        mean, sd = problem.regression.prior_mean[0], problem.regression.prior_sd[0]
        share = 1 - sd**2 / (field.level_variance(every) + sd**2)
        noise = np.random.default_rng([self.seed, 2]).standard_normal(count)
        gamma[:, 0] += share * (mean - gamma[:, 0]) + sd * np.sqrt(share) * noise
        return MapDraws(given, gamma.T, eta)


def _sds_and_shares(problem: MapModel, given: Values) -> list[np.ndarray]:
    every = np.array([given[name] for name in problem.smoothing.named(given)])
    return np.split(every, [len(problem.smoothing.priors)])


def prepare(
    problem: MapModel, fit: Approximation, sampling: Sampling
) -> tuple[AreaProgram, StanJob]:
    rng = np.random.default_rng([sampling.seed, 1])
    preconditioner, phi_variance = find_preconditioner(problem, fit, rng)
    root = (
        np.sqrt(preconditioner.gamma_variance[:, :1]) * preconditioner.gamma_root
    )  # right for the curves
    curves = CurveProgram(problem.regression.prior().sd_names, fit, root)
    program = AreaProgram(problem, preconditioner, curves, sampling.seed)
    areas, columns = problem.regression.design.shape
    noisy_areas, kappas = areas * problem.field.has_noise, areas * problem.has_heavy_tails
    sds, shares = _sds_and_shares(problem, fit.hyperparameters(1000, rng))
    hyper_variance = np.vstack([np.log(sds), logit(shares)]).var(axis=1)
    # The chains start further apart than posterior draws would, so that R-hat can fail.
    sds, shares = _sds_and_shares(problem, fit.hyperparameters(sampling.chains, rng, heat=2))
    inits = [
        {
            "sigma": sd,
            "rho": share,
            "gamma_raw": 1.5 * rng.standard_normal(columns),
            "phi_raw": rng.standard_normal(areas),
            "theta_raw": rng.standard_normal(noisy_areas),
            "kappa_raw": rng.normal(0, 0.5, kappas),
            "nu_excess": rng.uniform(2, 10, min(kappas, 1)),
            **curves.start(rng),
        }
        for sd, share in zip(sds.T, shares.T)
    ]
    few = areas < _FEW_AREAS or problem.has_heavy_tails
    return program, StanJob(
        STAN_FOLDER / "area.stan",
        program.data(),
        inits=inits,
        inv_metric=np.r_[
            hyper_variance,
            np.ones(columns),
            phi_variance[stan_order(problem)],
            np.ones(noisy_areas),
            np.ones(kappas + problem.has_heavy_tails),
            curves.inv_metric,
        ],
        adapt_metric=few,
        step_size=(areas + noisy_areas) ** -0.25,
        warmup=500 if few else 100,
        target_accept=0.95 if few else 0.8,
    )
