"""From the sampler's parameters to the model's: the maps of the Stan programs, in numpy.

Every array has a leading axis of draws.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....latent.model import squared

Values = Mapping[str, np.ndarray]
Data = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Effects:
    """Effects are coordinates: times the transposed basis, they are effects by group."""

    alpha: np.ndarray  # (draws, groups)
    roots: np.ndarray  # (draws, fields, K, K): Cholesky factors for mu, then v if nested, omega
    mu: np.ndarray  # (draws, areas, K)
    v: np.ndarray  # (draws, regions, K); zero on one level
    omega: np.ndarray  # (draws, regions, K); on one level, each area is its own region


def covariance_roots(values: Values, data: Data) -> np.ndarray:
    sds = data["knee"] * np.logaddexp(0, values["sd_free"].astype(float))
    return np.linalg.cholesky(squared(data["turn"] @ (sds[..., None] * values["L"])))


def effects(values: Values, data: Data) -> Effects:
    roots = covariance_roots(values, data)
    if "region" in data:
        v, omega = _regional(values["xi_region"], roots, data)
        xi, region = values["xi"], data["region"] - 1
    else:
        xi, region = values["xi"][:, 0], slice(None)
        v = np.zeros(xi.shape)
        omega = _spatial(values["xi"][:, 1], roots[:, 1], data) if data["spatial"] else v
    mean_effect = np.einsum("sk,dsk->dk", data["share"], v + omega)
    shift = values["level"] @ data["level_root"].T - mean_effect @ data["level_offset"].T
    shift += data["level_centre"] - data["level_guess"]
    rest = v + omega + (shift @ data["project"].T)[:, None]
    mu = _innovations(xi, roots[:, 0], rest[:, region], data) @ roots[:, 0].swapaxes(1, 2)
    return Effects(data["level_guess"] + shift, roots, mu, v, omega)


def _standardise(
    xi: np.ndarray, sd: np.ndarray, w: np.ndarray, score: np.ndarray, known: np.ndarray
) -> np.ndarray:
    precision = 1 + sd**2 * w
    return xi / np.sqrt(precision) + sd * (score - w * known) / precision


def _innovations(xi: np.ndarray, root: np.ndarray, rest: np.ndarray, data: Data) -> np.ndarray:
    z = np.array(xi, dtype=float)
    for c, n in enumerate(data["rich"]):
        known = rest[:, :n, c] + (z[:, :n, :c] @ root[:, c, :c, None])[..., 0]
        z[:, :n, c] = _standardise(
            z[:, :n, c], root[:, c, c, None], data["w"][:n, c], data["score"][:n, c], known
        )
    return z


def _regional(xi: np.ndarray, roots: np.ndarray, data: Data) -> tuple[np.ndarray, np.ndarray]:
    v, omega = np.zeros((2, *xi[:, 0].shape))
    for c in range(data["K"]):
        own_sd = roots[:, 1, c, c, None]
        spatial_sd = (data["F"] - 1) * roots[:, -1, c, c, None] * data["wave_sd"]
        total_sd = np.hypot(own_sd, spatial_sd)
        known = v[..., c] + omega[..., c]
        along = _standardise(
            xi[:, 0, :, c], total_sd, data["wave_w"][:, c], data["wave_score"][:, c], known
        )
        across = xi[:, -1, :, c]
        z_v = (own_sd * along - spatial_sd * across) / total_sd
        v += z_v[..., None] * roots[:, None, 1, :, c]
        if data["F"] == 2:
            z_omega = (spatial_sd * along + own_sd * across) / total_sd
            omega += (data["wave_sd"] * z_omega)[..., None] * roots[:, None, 2, :, c]
    return data["waves"] @ v, data["waves"] @ omega


def _spatial(xi: np.ndarray, root: np.ndarray, data: Data) -> np.ndarray:
    xi = xi + data["patterns"] @ (data["widening"] * (data["patterns_across"] @ xi))
    raw = xi * (root.diagonal(axis1=1, axis2=2) ** -data["centring"])[:, None]
    part = data["part"] - 1
    averaging = sparse.csr_matrix(
        (((1 - data["has_level"]) / np.bincount(part))[part], (part, np.arange(len(part))))
    )
    means = np.array([averaging @ draw for draw in raw])
    return (raw - means[:, part]) @ root.swapaxes(1, 2)
