"""The model as stan/rates.stan has it, and the way back from its draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engines.job import Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.limits import check_working_memory
from ...engines.stan.job import STAN_FOLDER, StanDraws, StanJob
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.rate_model import SD_PRIOR, SDS, RateModel
from ...posterior.cell_rates import Effects

_NAMES = list(SDS)  # one that the model lacks has no effects, and is drawn from its prior
_LEAST = 1e-12  # of a variance, as in the program


def root_of(covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Its columns are orthogonal under the `weights`. A covariance of zero has one of zeros."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0)))[:, min(1, len(values) - 1) :]
    return root @ np.linalg.eigh(root.T * weights @ root)[1]


class RateProgram:
    def __init__(self, model: RateModel, graph: Graph, fit: Approximation) -> None:
        check_working_memory(100.0 * graph.size**2)
        self.model, self._fit, (areas, periods, groups, ages) = model, fit, model.shape
        self._weights = fit.centre.slope.curvature.reshape(model.shape)
        by_period, by_group, by_age = (np.einsum(f"itga->{x}", self._weights) for x in "tga")
        weights = {"period": by_period, "group": by_group, "age": by_age}
        weights["run"] = np.bincount(model.run, by_age)
        self._roots = {axis: root_of(model.along[axis], x) for axis, x in weights.items()}
        laplacian = graph.laplacian().toarray() * model.is_spatial
        # The constant is made the first eigenvector, also where the map is in parts.
        values, vectors = np.linalg.eigh(laplacian - 1 / areas)
        own = slice(min(1, areas - 1), None)
        self._maps, self._eigenvalues = vectors[:, own].T * (areas > 1), values[own].clip(0)

        shape = periods, groups, ages
        self._of_areas = {
            "sigma": np.ones((*shape, 1)),
            "sigma_area_age": self._roots["run"][model.run],
            "sigma_area_period": self._roots["period"][:, None, None],
            "sigma_area_group": self._roots["group"][:, None],
        }
        self._of_periods = {
            "sigma_trend": np.ones((groups, ages, 1)),
            "sigma_period_age": self._roots["age"],
            "sigma_period_group": self._roots["group"][:, None],
        }
        self.data = self._stan_data()

    def _stan_data(self) -> dict[str, Any]:
        model, mode, (areas, periods, groups, ages) = self.model, self._fit.centre, self.model.shape
        area_patterns, area_picks = _patterns(self._of_areas, model.shape[1:])
        period_patterns, period_picks = _patterns(self._of_periods, model.shape[2:])
        fixed, unit = model.level_covariances
        by_variance, by_mean = np.zeros((2, fixed.size, len(_NAMES)))
        by_variance[:, _NAMES.index("sigma_group_age")] = unit.ravel()
        mean_picks = np.zeros(period_picks.shape)
        if areas > 1:
            mean_picks[0, _NAMES.index("sigma_area_period")] = 1
            for name in ("sigma", "sigma_area_age", "sigma_area_group"):
                root = _patterns({name: self._of_areas[name]}, model.shape[1:])[0][: len(fixed)]
                by_mean[:, _NAMES.index(name)] = (root @ root.T).ravel()
        waves, weights = self._roots["period"].T, self._weights.reshape(areas, -1)
        data = {
            **model.likelihood.stan_data(np.arange(weights.size)),
            **dict(zip(("N", "areas", "T", "L"), (weights.size, areas, periods, groups * ages))),
            **dict(zip("SPWKM", map(len, (_NAMES, period_picks, waves, area_picks, self._maps)))),
            "sd_terms": [SD_PRIOR.terms] * len(_NAMES),
            "is_spatial": float(model.is_spatial),
            "level_mean": model.level,
            "level_by_variance": by_variance,
            "level_by_mean_variance": by_mean,
            "level_fixed": fixed + _LEAST * np.eye(len(fixed)),
            "level_information": self._weights.sum(axis=(0, 1)).ravel(),
            "period_patterns": period_patterns,
            "waves": waves,
            "period_picks": period_picks,
            "period_mean_picks": mean_picks,
            "period_information": (
                waves**2 @ weights.sum(axis=0).reshape(periods, -1) @ period_patterns**2
            ).T,
            "area_patterns": area_patterns,
            "maps": self._maps,
            "eigenvalues": self._eigenvalues,
            "area_picks": area_picks,
            "area_information": (self._maps**2 @ weights @ area_patterns**2).T,
        }
        # Each pull puts its effect at the approximation's mean, given the likeliest sds.
        eta = mode.eta.reshape(areas, -1) - model.level
        common = eta.mean(axis=0).reshape(periods, -1)
        level, given = common.mean(axis=0), self._hyperparameters(mode.gaussian.given)
        covariance, period_prior, area_prior = (x[0] for x in _priors(data, *given))
        by_period = np.linalg.pinv(period_patterns) @ (common - level).T @ np.linalg.pinv(waves)
        by_area = np.linalg.pinv(area_patterns) @ (self._maps @ eta).T
        data["level_pull"] = data["level_information"] * level + np.linalg.solve(covariance, level)
        data["period_pull"] = by_period * (data["period_information"] + 1 / period_prior)
        data["area_pull"] = by_area * (data["area_information"] + 1 / area_prior)
        return data

    def _hyperparameters(self, given: Any) -> tuple[np.ndarray, np.ndarray]:
        """(draws, sds), and rho."""
        *sds, rho = np.broadcast_arrays(*(given.get(x, 0.2) for x in (*_NAMES, "rho")), np.ones(1))[
            :-1
        ]
        return np.column_stack(sds), rho

    def job(self, sampling: Sampling) -> StanJob:
        rng, data = np.random.default_rng([sampling.seed, 0]), self.data
        sds, rho = self._hyperparameters(self._fit.hyperparameters(sampling.chains, rng))
        inits = [
            {
                "sds": sds[chain % len(sds)].clip(1e-3),
                "rho": float(rho[chain % len(sds)].clip(0.05, 0.95)),
                **{
                    f"{x}_noise": rng.normal(0, 0.5, data[f"{x}_pull"].shape)
                    for x in ("level", "period", "area")
                },
            }
            for chain in range(sampling.chains)
        ]
        program = STAN_FOLDER / "rates.stan"
        return StanJob(program, data, inits, step_size=0.1, warmup=400, target_accept=0.9)

    def derive(self, drawn: StanDraws, feedback: Feedback) -> tuple[Effects, dict[str, np.ndarray]]:
        values = {
            name: x.reshape(-1, *x.shape[2:]).astype(float) for name, x in drawn.values.items()
        }
        data, model, count = self.data, self.model, len(values["rho"])
        covariance, *priors = _priors(data, values["sds"], values["rho"])
        root = np.linalg.cholesky(covariance)
        turned = root.swapaxes(1, 2)
        inner = np.linalg.cholesky(turned * data["level_information"] @ root + np.eye(data["L"]))
        pulled = np.linalg.solve(inner, turned @ data["level_pull"][:, None])
        level = root @ np.linalg.solve(
            inner.swapaxes(1, 2), pulled + values["level_noise"][..., None]
        )
        found = []
        for name, prior in zip(("period", "area"), priors):
            feedback.step()
            variance = prior / (1 + prior * data[f"{name}_information"])
            found.append(
                variance * data[f"{name}_pull"] + np.sqrt(variance) * values[f"{name}_noise"]
            )
        common = model.level + level + data["period_patterns"] @ (found[0] @ data["waves"])
        ends = np.cumsum([each.shape[-1] for each in self._of_areas.values()])[:-1]
        main, *parts = np.split(found[1] @ self._maps, ends, axis=1)
        run, period, group = (self._roots[x] @ y for x, y in zip(("run", "period", "group"), parts))
        logs = common.T.reshape(*model.shape[1:], count), (main + run).T, period.T, group.T
        given = {name: values["sds"][:, _NAMES.index(name)] for name in model.sd_names}
        given.update({"rho": values["rho"]} if model.is_spatial else {})
        return Effects.from_logs(logs, model.run), given


def _patterns(by_sd: dict[str, np.ndarray], shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """A column for each, and the sd that it has."""
    columns = [np.broadcast_to(x, (*shape, x.shape[-1])) for x in by_sd.values()]
    sds = np.repeat([_NAMES.index(name) for name in by_sd], [x.shape[-1] for x in columns])
    return np.concatenate(columns, axis=-1).reshape(-1, len(sds)), np.eye(len(_NAMES))[sds]


def _priors(data: dict[str, Any], sds: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each draw: the levels' covariance, and the variances by period and by area."""
    spatial, variances = (data["is_spatial"] * rho)[:, None], sds**2
    of_means = variances / (data["areas"] * (1 - spatial))
    levels = variances @ data["level_by_variance"].T + of_means @ data["level_by_mean_variance"].T
    periods = variances @ data["period_picks"].T + of_means @ data["period_mean_picks"].T + _LEAST
    areas = variances @ data["area_picks"].T + _LEAST
    return (
        data["level_fixed"] + levels.reshape(-1, data["L"], data["L"]),
        periods[..., None],
        areas[..., None] / (1 - spatial + spatial * data["eigenvalues"])[:, None],
    )
