"""What every model does with its curves: their change of variable in Stan, and their tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..engines.laplace.approximation import Approximation
from ..latent.defaults import SD_RATE
from ..latent.terms.curves import Curves
from ..latent.terms.regression import Regression
from ..posterior.posterior import Exhibit
from ..posterior.summary import describe

_POINTS = 60


class CurveProgram:
    """For stan/include/curves.stan. `sd_names` has, for each coefficient, its curve's or ''."""

    def __init__(
        self, sd_names: Sequence[str], fit: Approximation, root: np.ndarray | None = None
    ) -> None:
        """`root` is that of the coefficients' covariance at the approximation's centre."""
        self.names = list(dict.fromkeys(filter(None, sd_names)))
        draws = fit.hyperparameters(500, np.random.default_rng(0))
        self.sds = np.reshape([draws[name] for name in self.names], (len(self.names), 500)).T
        self.inv_metric = np.log(self.sds).var(axis=0) / 2  # the steep side sets the step
        columns = 1.0 * (np.array(sd_names)[:, None] == np.array(self.names, str))
        root = np.eye(len(columns)) if root is None else root
        turned = [np.zeros((0, len(columns)))]
        for own in columns.T > 0:
            turned.append(linalg.eigh(root[own] @ root[own].T)[1].T @ np.eye(len(own))[own])
        reader = np.vstack(turned)
        variance = ((reader @ root) ** 2).sum(axis=1)
        directions = (
            linalg.polar((reader @ root).T / np.sqrt(variance))[0] if self.names else reader.T
        )
        self.data: dict[str, Any] = {
            "V": len(self.names),
            "U": len(reader),
            "coefficients_in_all": len(columns),
            "curve_rate": SD_RATE,
            "curve_columns": columns,
            "curve_of": np.repeat(np.arange(len(self.names)), columns.sum(axis=0).astype(int)) + 1,
            "curve_peak": np.array([fit.centre.gaussian.given[name] for name in self.names]),
            "curve_reader": reader,
            "curve_variance": variance,
            "curve_directions": directions,
            "curve_gain": np.linalg.inv(reader @ root @ directions),
        }

    def start(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"curve_sd": rng.choice(self.sds)}

    def given(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The sds by name, from Stan's draws."""
        return {name: values["curve_sd"][..., k].astype(float) for k, name in enumerate(self.names)}

    def moved(self, raw: np.ndarray, centre: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """`with_curves_lp`, for a draw in each row."""
        data = self.data
        change = (sds.astype(float) ** -2 - data["curve_peak"] ** -2)[:, data["curve_of"] - 1]
        kept, along = 1 / (1 + change * data["curve_variance"]), raw @ data["curve_directions"]
        gaps = (kept - 1) * (centre @ data["curve_reader"].T) + np.sqrt(
            kept * data["curve_variance"]
        ) * along
        return raw + (gaps @ data["curve_gain"].T - along) @ data["curve_directions"].T


def regression_curves(
    regression: Regression, slopes: np.ndarray, measure: str
) -> tuple[Exhibit, ...]:
    """`slopes` are the draws of all the coefficients after the intercept."""
    lines, splines = np.split(regression.likelihood.unit * slopes, [len(regression.units)])
    per_unit = dict(zip(regression.covariates, (lines / regression.units[:, None])[:, None]))
    return tuple(curve_exhibits(regression.curves, per_unit, splines.T[None], measure))


def curve_exhibits(
    curves: Curves,
    slopes: Mapping[str, np.ndarray],
    splines: np.ndarray,
    measure: str,
    series: Mapping[str, Sequence[str]] | None = None,
) -> Iterator[Exhibit]:
    """`slopes` are per unit, as (series, draws), and `splines` are (series, draws, columns)."""
    for curve in curves.each:
        usual = np.median(curve.values)
        points = np.unique(
            np.r_[np.quantile(np.unique(curve.values), np.linspace(0, 1, _POINTS)), usual]
        )
        basis = curve.basis(points) - curve.basis(np.array([usual]))
        effects = splines[..., np.array(curves.sd_names) == curve.sd_name] @ basis.T
        effects += slopes[curve.name][..., None] * (points - usual)
        values = effects if measure == "difference" else np.exp(effects)
        table = pd.concat(
            [describe(each[None])[["med", "lo", "hi"]] for each in values], ignore_index=True
        )
        table, along = table.rename(columns={"med": measure}), f"value of {curve.name}"
        table.insert(0, along, np.tile(points, len(values)))
        for name, labels in (series or {}).items():
            table.insert(0, name, np.repeat(labels, len(points)))
        caption = (
            f"The {measure} at each value of {curve.name}, against its median, {usual:.4g}, with "
            "all else held. The ends of a curve rest on few areas."
        )
        key, title = f"curve_{curve.name}", f"The effect of {curve.name}"
        yield Exhibit(key, title, caption, table, "lines", along, measure, "".join(series or ()))
