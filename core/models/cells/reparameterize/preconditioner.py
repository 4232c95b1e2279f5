"""The change of variable in stan/cells.stan: what a Laplace fit says of where the effects lie.

In the peak's basis over the second axis, each column of effects is nearly a map of its own. A value
is sampled as a departure from its mean, in units of its sd given its neighbours. How the means move
with the hyperparameters is a regression over a few dozen Laplace fits.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from ....engines.laplace.approximation import Approximation
from ....engines.laplace.mode import Mode, find_mode
from ....engines.laplace.solvers.kronecker import KroneckerGaussian, KroneckerSolver
from ....engines.laplace.solvers.separable import SeparableGaussian
from ....engines.stan.softplus import centre_and_root
from ....feedback import Feedback
from ....latent.cell_model import CellBlock, CellModel, Covariances
from ....latent.hyperparameters import Values
from ...area.reparameterize.preconditioner import regress, rounded
from ...curves import CurveProgram
from .coordinates import from_free, to_free
from .patterns import Patterns


class Columns:
    """The columns of the basis in which one covariance has any spread, and their values' bins."""

    def __init__(
        self,
        gaussian: SeparableGaussian,
        typical: Covariances,
        which: int,
        degree: np.ndarray | float,
    ) -> None:
        inverse, self._which = np.linalg.pinv(gaussian.basis), which
        self.used = np.flatnonzero(((inverse @ typical[which]) * inverse).sum(axis=1) > 1e-10)
        self.basis, self.inverse = gaussian.basis[:, self.used], inverse[self.used]
        self.weight = gaussian.weight[self.used]
        kinds = np.column_stack(np.broadcast_arrays(rounded(gaussian.product.area), degree))
        kinds, kind = np.unique(kinds, axis=0, return_inverse=True)
        self.bin = len(kinds) * np.arange(len(self.used))[:, None] + kind.ravel()
        self.bin_column = np.repeat(np.arange(len(self.used)), len(kinds))
        self.bin_size = np.bincount(self.bin.ravel())
        self.w = np.outer(self.weight, kinds[:, 0]).ravel()
        self.degree = np.tile(kinds[:, 1], len(self.used))

    def root(self, given: Covariances) -> np.ndarray:
        return np.linalg.cholesky(self.inverse @ given[self._which] @ self.inverse.T)


class Scaled(NamedTuple):
    """What follows from the hyperparameters. Arrays of effects are (columns, areas)."""

    given: Covariances
    curves: np.ndarray
    field_root: np.ndarray
    noise_root: np.ndarray
    informed: np.ndarray
    precision: np.ndarray
    kept: np.ndarray

    @property
    def field_sd(self) -> np.ndarray:
        return np.diag(self.field_root)[:, None]

    @property
    def noise_sd(self) -> np.ndarray:
        return np.diag(self.noise_root)[:, None]


class Preconditioner:
    """Named as in the Stan program."""

    def __init__(
        self, model: CellModel, fit: Approximation, rng: np.random.Generator, feedback: Feedback
    ) -> None:
        self.model, field, solver = model, model.field, KroneckerSolver(model, feedback)
        self.peak, self.hyper_root = centre_and_root(
            to_free(model.axis, fit.hyperparameters(2000, rng))
        )

        self.curves = CurveProgram(
            [""] * model.axis.size + [*model.regression.prior(1).sd_names], fit
        )
        self._usual = fit.centre.gaussian.given

        def at(free: np.ndarray) -> Mode:
            return find_mode(
                solver, self._given(free), fit.centre.eta, fit.centre.variance, feedback
            )

        centre = at(self.peak)
        gaussian = cast(KroneckerGaussian, centre.gaussian).near
        typical = model.at(self._given(0 * self.peak))
        self.field = Columns(gaussian, typical, 0, rounded(field.degree))
        self.noise = Columns(gaussian, typical, 1, 0.0)
        self.noise_of_field = 1.0 * (self.field.used[:, None] == self.noise.used)
        weighted = gaussian.product.level[:, None] * self.noise.basis
        self.noise_projection = weighted / np.maximum(self.noise.weight, 1e-300)
        values, vectors = np.linalg.eigh(gaussian.information)
        self.information_root = (vectors * np.sqrt(np.maximum(values, 0))).T

        here, used = self.scaled(self.peak), self.field.used
        self.field_knot = here.field_sd[:, 0] ** 2
        self.level_loading = gaussian.level_loading[used]
        offsets = gaussian.phi_offsets[used] * (here.precision / here.field_sd)[:, :, None]
        self.phi_offset = offsets[:, :, 0]
        effects = centre.eta.reshape(model.shape) - self._parts(centre)[1]
        w = self.field.w[self.field.bin]
        self.z = self.field.inverse @ effects + np.divide(
            self.field.basis.T @ centre.state.score.reshape(model.shape),
            w,
            out=np.zeros_like(w),
            where=w > 0,
        )
        by_group = np.array([np.bincount(field.group, column) for column in here.precision])
        self.idle_share = by_group / by_group.sum(axis=1, keepdims=True)
        own = here.field_sd**2 * here.informed / here.precision
        self.patterns = Patterns(field, here.given.spatial, own, self.field_knot, rng)
        self._find_paths(at, -offsets[:, :, 1:], rng, feedback)

    def _given(self, free: np.ndarray, raw: Values | None = None) -> Values:
        curves = self._usual if raw is None else self.curves.given(raw)
        return {**curves, **from_free(self.model.axis, free)}

    def given(self, raw: Values) -> Values:
        """From Stan's parameters."""
        return self._given(self.peak + raw["hyper_raw"] @ self.hyper_root.T, raw)

    def _parts(self, mode: Mode) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients less their prior mean, their part of eta, and the field's part."""
        gap, structured = mode.gaussian.named(mode.state, ("coefficients", "structured")).values()
        return gap, self.model.fixed((self.model.prior_mean + gap)[:, None])[:, :, 0], structured

    def scaled(self, free: np.ndarray, raw: Values | None = None) -> Scaled:
        given, field, noise = (
            self.model.at(self._given(free, raw)),
            self.field,
            self.noise,
        )
        field_root, noise_root = field.root(given), noise.root(given)
        field_sd, noise_sd = np.diag(field_root)[field.bin_column], np.diag(noise_root)
        informed = field.w / (1 + (self.noise_of_field @ noise_sd)[field.bin_column] ** 2 * field.w)
        precision = 1 + given.spatial * (field.degree - 1) + field_sd**2 * informed
        kept = 1 / (1 + noise_sd[noise.bin_column] ** 2 * noise.w)
        curves = np.r_[1, expit(free - self.peak) - 0.5]
        by_value = informed[field.bin], precision[field.bin], kept[noise.bin]
        return Scaled(given, curves, field_root, noise_root, *by_value)

    def _bend(self, at: Scaled) -> np.ndarray:
        return 1 / (1 + at.field_sd**2 / self.field_knot[:, None])

    def _fitted(self, smooth: np.ndarray) -> np.ndarray:
        return self._noise_weight * (self.noise_projection.T @ smooth)

    @cached_property
    def _noise_weight(self) -> np.ndarray:
        return self.noise.w[self.noise.bin]

    def _find_paths(
        self,
        mode_at: Callable[[np.ndarray], Mode],
        of_slopes: np.ndarray,
        rng: np.random.Generator,
        feedback: Feedback,
    ) -> None:
        model, size = self.model, len(self.peak)
        moves = 1.2 * rng.standard_normal((size + 8, size)) @ self.hyper_root.T
        nodes = np.vstack([self.peak, self.peak + moves, self.peak - moves])
        information, found = self.information_root.T @ self.information_root, []
        for number, free in enumerate(nodes):
            feedback.step(number / len(nodes))
            at, mode = self.scaled(free), mode_at(free)
            gap, fixed, structured = self._parts(mode)
            smooth, eta = fixed + structured, mode.eta.reshape(model.shape)
            phi = np.linalg.solve(at.field_root, self.field.inverse @ structured)
            theta = np.linalg.solve(at.noise_root, self.noise.inverse @ (eta - smooth))
            prior = model.prior_root(at.given)
            found.append(
                (
                    at.curves,
                    self._bend(at),
                    np.linalg.solve(prior.T, np.linalg.solve(prior, gap)) + information @ gap,
                    phi * at.precision / at.field_sd - at.informed * self.z,
                    (theta / (at.noise_sd * at.kept) + self._fitted(smooth)).ravel(),
                )
            )
        curves, bends, scores, of_field, lefts = (np.array(each) for each in zip(*found))
        self.score_path, self.theta_path = (
            regress(curves, scores),
            regress(curves, lefts),
        )
        paths = np.array(
            [
                regress(np.hstack([curves, bends[:, k]]), of_field[:, k])
                for k in range(of_field.shape[1])
            ]
        )
        self.phi_path = np.concatenate([paths[:, :, :-1], of_slopes], axis=2)
        self.phi_bend = paths[:, :, -1]

    def effects(self, raw: dict[str, np.ndarray]) -> tuple[CellBlock, np.ndarray, np.ndarray]:
        """Undoes the change of variable for one draw. Also gives the uncentred phi, and theta."""
        model, free = self.model, self.peak + self.hyper_root @ raw["hyper_raw"]
        at, (size, areas), field = self.scaled(free, raw), model.shape, model.field
        prior = model.prior_root(at.given)
        informed = self.information_root @ prior
        schur_root = np.linalg.cholesky(np.eye(len(prior)) + informed.T @ informed)
        root = solve_triangular(schur_root, prior.T, lower=True, check_finite=False).T
        departure = root @ raw["coefficient_raw"]
        coefficients = (
            model.prior_mean + departure + root @ (root.T @ (self.score_path @ at.curves))
        )

        score = self.phi_path @ np.r_[at.curves, departure[size:]] + at.informed * self.z
        score += self._bend(at) * self.phi_bend
        score -= (self.level_loading @ departure[:size])[:, None] * self.phi_offset
        stretched = self.patterns.widened(
            raw["phi_raw"].reshape(-1, areas), at.given.spatial, at.field_sd
        )
        loose = stretched / np.sqrt(at.precision) + at.field_sd * score / at.precision
        means = np.array([np.bincount(field.group, column) for column in loose]) / field.sizes
        phi = loose - (means * ~field.has_level)[:, field.group]
        structured = self.field.basis @ at.field_root @ phi
        eta = model.fixed(coefficients[:, None])[:, :, 0] + structured

        theta = np.zeros((0, areas))
        if len(self.noise.used):
            left = (self.theta_path @ at.curves).reshape(-1, areas) - self._fitted(eta)
            theta = np.sqrt(at.kept) * raw["theta_raw"].reshape(-1, areas)
            theta += at.noise_sd * at.kept * left
            eta += self.noise.basis @ at.noise_root @ theta
        block = CellBlock(
            self.given(raw),
            coefficients[:, None],
            eta[:, :, None],
            structured[:, :, None],
        )
        return block, loose, theta

    def stan_data(self) -> dict[str, Any]:
        field, noise, columns = self.field, self.noise, len(self.field.used)
        same = ("peak", "hyper_root", "information_root", "score_path", "field_knot")
        same += ("level_loading", "noise_of_field", "noise_projection", "theta_path")  # type: ignore[assignment]
        return {
            **{name: getattr(self, name) for name in same},
            **{x: getattr(self, x).ravel() for x in ("z", "phi_bend", "phi_offset", "idle_share")},
            **self.patterns.stan_data(),
            **self.curves.data,
            "H": len(self.peak),
            "phi_path": self.phi_path.reshape(self.z.size, -1),
            "field_basis": field.basis,
            "field_inverse": field.inverse,
            "B": len(field.w),
            "bin": field.bin.ravel() + 1,
            "bin_column": field.bin_column + 1,
            "w": field.w,
            "degree": field.degree,
            "bin_sizes": (np.arange(columns)[:, None] == field.bin_column) * field.bin_size,
            "group_column": np.repeat(np.arange(columns), self.idle_share.shape[1]) + 1,
            "L": len(noise.used),
            "noise_basis": noise.basis,
            "noise_inverse": noise.inverse,
            "D": len(noise.w),
            "noise_bin": noise.bin.ravel() + 1,
            "noise_bin_column": noise.bin_column + 1,
            "noise_w": noise.w,
            "noise_bin_size": noise.bin_size,
        }
