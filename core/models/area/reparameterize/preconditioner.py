"""The change of variable in stan/area.stan: what a Laplace fit says of where the effects lie.

Given the scales, an area's phi is near a precision-weighted mean of its own data and of a score
from the other areas. Sampling the departure from that, in units of its spread, leaves NUTS a
posterior that is nearly standard normal and nearly independent of the hyperparameters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # its subpackages load when they are first used

from ....engines.laplace.approximation import Approximation
from ....engines.laplace.mode import Mode
from ....engines.laplace.solvers.field import FieldGaussian, Maps
from ....latent.area_model import MapModel
from ....latent.terms.smoothers import Scales
from .stretch import find_stretch

_KNOTS = np.array([0.02, 0.5, 8.0])  # times the field's variance at the peak
_NODES, _HEAT = 24, 3.0  # the tails count for more than their mass, for there a sampler diverges
_BIN_RATIO = (
    1.2  # the preconditioner need not be exact, and Stan then takes logs per bin, not per area
)


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """Named as in the Stan program. Its methods take one draw to a row."""

    bin: np.ndarray
    w: np.ndarray
    z: np.ndarray
    borrowed: np.ndarray
    X_phi: np.ndarray
    z_phi: np.ndarray
    knots: np.ndarray
    gamma_path: np.ndarray
    gamma_variance: np.ndarray
    gamma_root: np.ndarray
    phi_path: np.ndarray
    stretch_onto: np.ndarray
    stretch_along: np.ndarray
    idle_sd: np.ndarray

    def gamma_centre(self, scales: Scales) -> np.ndarray:
        return _curves(scales, self.knots) @ self.gamma_path.T

    def gamma(self, scales: Scales, gamma_raw: np.ndarray) -> np.ndarray:
        spread = np.sqrt(_variances(scales) @ self.gamma_variance.T)
        return self.gamma_centre(scales) + spread * (gamma_raw @ self.gamma_root.T)

    def loose_phi(self, scales: Scales, gamma_raw: np.ndarray, phi_raw: np.ndarray) -> np.ndarray:
        """Phi before its zero-sum groups are centred."""
        own, variance = _own_and_variance(scales, self.w, self.borrowed)
        score = np.hstack([_curves(scales, self.knots), gamma_raw]) @ self.phi_path.T
        score += own[:, self.bin] * (self.z_phi - self.gamma(scales, gamma_raw) @ self.X_phi.T)
        stretched = phi_raw + (phi_raw @ self.stretch_along.T) @ self.stretch_onto.T
        return np.sqrt(variance)[:, self.bin] * stretched + variance[:, self.bin] * score

    def theta(self, noise: np.ndarray, smooth: np.ndarray, theta_raw: np.ndarray) -> np.ndarray:
        """`smooth` is eta without its `noise`, which is a column, or has one for each area."""
        w = self.w[self.bin]
        kept = 1 / (1 + noise**2 * w)
        return np.sqrt(kept) * theta_raw + noise * kept * w * (self.z - smooth)


def _curves(scales: Scales, knots: np.ndarray) -> np.ndarray:
    """Each eigenvector's share of phi follows field / (field^2 + k); these span such curves."""
    field, noise, spatial = scales
    bends = [field / (field**2 + knot) for knot in knots]
    noisy_bend = field / (field**2 + noise**2 + knots[1])
    return np.column_stack([np.ones_like(field), *bends, bends[1] * spatial, noisy_bend])


def _variances(scales: Scales) -> np.ndarray:
    return np.column_stack([np.ones_like(scales.field), scales.field**2, scales.noise**2])


def _own_and_variance(
    scales: Scales, w: np.ndarray, borrowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    field, noise, spatial = (np.reshape(scale, (-1, 1)) for scale in scales)
    own = field * w / (1 + noise**2 * w)
    return own, 1 / (1 - spatial + spatial * borrowed + field * own)


def find_preconditioner(
    model: MapModel, fit: Approximation, rng: np.random.Generator
) -> tuple[Preconditioner, np.ndarray]:
    """The preconditioner, and the posterior variance that it expects of each phi_raw."""
    field, centre, design = model.field, fit.centre, model.regression.design
    peak, curvature = model.smoothing.scales(centre.gaussian.given), centre.slope.curvature
    gaussian, (coefficients, covariance, _) = (
        FieldGaussian(Maps(field), peak, curvature),
        _as_stan(model, centre),
    )
    phi_variance, of_data = gaussian.phi_variance(), peak.field * curvature * gaussian.kept
    # The precision that phi has from its prior and from the other areas' data.
    borrowed = np.maximum(1 / phi_variance - peak.field * of_data, 1e-6 / phi_variance)
    borrowed = (borrowed - (1 - peak.spatial)) / peak.spatial if peak.spatial else 0.0
    pairs = np.column_stack(np.broadcast_arrays(rounded(curvature), rounded(borrowed)))
    bins, bin_of = np.unique(pairs, axis=0, return_inverse=True)
    w, borrowed = pairs.T
    z = centre.eta + np.divide(centre.slope.gradient, w, out=np.zeros_like(w), where=w > 0)

    sizes = np.bincount(field.group)
    group_means = np.column_stack([np.bincount(field.group, x) / sizes for x in design.T])
    unreachable = (group_means * ~field.has_level[:, None])[field.group]
    x_phi, z_phi = design - unreachable, z - unreachable @ coefficients

    nodes, curved = fit.posterior.nodes(_NODES, rng, _HEAT), model.regression.prior_sd == 0
    own_numbers = len(model.smoothing.hyperparameters(1))
    nodes[:, own_numbers:] = fit.normal.mean[own_numbers:]  # Stan follows the curves' sds itself
    scales = model.smoothing.scales(fit.model.hyperparameters.at(nodes))
    gamma, covariances, phi = map(np.array, zip(*(_as_stan(model, fit.at(x)) for x in nodes)))
    knots = _KNOTS * peak.field**2
    curves = _curves(scales, knots)
    own, variance = _own_and_variance(scales, w, borrowed)
    scores = phi / variance - own * (z_phi - gamma @ x_phi.T)
    # An error counts in sds of phi. Else the huge scores of a node with no noise would decide.
    reach = np.sqrt(np.median(variance, axis=1, keepdims=True))
    phi_path = regress(reach * curves, reach * scores)

    sds, terms = np.sqrt(np.diag(covariance)), _variances(scales)
    root, variances = (
        np.linalg.cholesky(covariance / np.outer(sds, sds)),
        np.einsum("njj->jn", covariances),
    )
    gamma_variance = np.array(
        [scipy.optimize.nnls(terms / v[:, None], np.ones(len(v)))[0] for v in variances]
    )
    gamma_variance[:, 0] += 1e-4 * sds**2
    gamma_variance[curved] = np.outer(sds[curved] ** 2, [1, 0, 0])

    (own,), (variance,) = _own_and_variance(peak, w, borrowed)
    score_per_gamma = (
        own[:, None] * x_phi - gaussian.solve(of_data[:, None] * design) / variance[:, None]
    )
    stretch = find_stretch(gaussian, phi_variance, rng)
    idle_variance = np.bincount(field.group, stretch.variance) / sizes**2
    preconditioner = Preconditioner(
        bin=bin_of.ravel(),
        w=bins[:, 0],
        z=z,
        borrowed=bins[:, 1],
        X_phi=x_phi,
        z_phi=z_phi,
        knots=knots,
        gamma_path=regress(curves, gamma),
        gamma_variance=gamma_variance,
        gamma_root=root,
        phi_path=np.hstack([phi_path, score_per_gamma * sds @ root]),
        stretch_onto=stretch.onto / np.sqrt(variance)[:, None],
        stretch_along=stretch.along * np.sqrt(variance),
        idle_sd=np.sqrt(idle_variance / variance.mean()),
    )
    return preconditioner, (
        stretch.variance + (idle_variance * ~field.has_level)[field.group]
    ) / variance


def _as_stan(model: MapModel, mode: Mode) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gamma's mean and covariance, and phi's mean. The intercept takes a proper field's mean."""
    gaussian, fixed, areas = mode.gaussian, model.regression, model.field.size
    found = gaussian.named(mode.state, ("coefficients", "map"))
    level, first = model.field.is_proper / areas * np.ones(areas), np.eye(len(fixed.prior_mean))[0]
    readers = {"coefficients": np.eye(len(first)), "map": np.outer(level, first)}
    gamma = fixed.prior_mean + sum(found[name][:, 0] @ x for name, x in readers.items())
    phi = found["map"][:, 0] - level @ found["map"]
    return (
        gamma,
        gaussian.covariance_of(readers),
        phi / model.smoothing.scales(gaussian.given).field,
    )


def rounded(values: np.ndarray | float) -> np.ndarray:
    steps = np.round(np.log(np.maximum(values, 1e-6)) / np.log(_BIN_RATIO))
    return np.where(np.greater(values, 1e-6), _BIN_RATIO**steps, 0.0)


def regress(curves: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least squares, leaving out combinations of curves that hardly vary over the posterior."""
    lengths = np.linalg.norm(curves, axis=0) + 1e-300
    inverse = np.linalg.pinv(curves / lengths, rcond=1e-5)
    return (inverse @ values).T / lengths
