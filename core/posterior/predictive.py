"""The posterior predictive check: could the fit have produced each area's own data?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ..errors import name_some
from .posterior import UNEXPLAINED, Posterior, Quantity

REPLICATES = 200
_POOR_SHARE = 0.1  # of areas outside their simulations, where a twentieth may be
_FALSE_ALARMS = 0.01  # shared among a fit's results


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    label: str  # of the result
    areas: np.ndarray  # the positions of those with data
    observed: np.ndarray  # (areas,)
    replicated: np.ndarray  # (replicates, areas), simulated from the fit
    are_counts: bool = True  # otherwise estimates, in any unit

    @cached_property
    def outside(self) -> np.ndarray:
        """True where the count lies outside the middle 95% of its simulations."""
        low, high = np.quantile(self.replicated, [0.025, 0.975], axis=0)
        if not self.are_counts:
            return (self.observed < low) | (self.observed > high)
        # Counts that were recovered from rates carry rounding error.
        margin = 1e-6 * (1 + self.observed)
        return (self.observed < np.floor(low) - margin) | (self.observed > np.ceil(high) + margin)

    @property
    def residuals(self) -> np.ndarray:
        spread = np.maximum(self.replicated.std(axis=0), 0.1 if self.are_counts else 1e-300)
        return (self.observed - self.replicated.mean(axis=0)) / spread

    def features(self) -> pd.DataFrame:
        """Features of the data beside the middle 95% of the same in the simulations."""
        both = np.vstack([self.observed, self.replicated])
        measures = {
            "Total of the counts": both.sum(axis=1),
            "Number of zeros": (both < 0.5).sum(axis=1),
            "Largest count": both.max(axis=1),
            "Standard deviation of the counts": both.std(axis=1),
        }
        if not self.are_counts:
            measures = {
                "Mean of the estimates": both.mean(axis=1),
                "Smallest estimate": both.min(axis=1),
                "Largest estimate": both.max(axis=1),
                "Standard deviation of the estimates": both.std(axis=1),
            }
        rows = [(name, x[0], *np.quantile(x[1:], [0.025, 0.975])) for name, x in measures.items()]
        table = pd.DataFrame(rows, columns=["feature", "observed", "lo", "hi"])
        ends = table[["observed", "lo", "hi"]].round(3) if self.are_counts else table
        table["agrees"] = ends["observed"].between(ends["lo"], ends["hi"])
        return table


def spaced_draws(count: int) -> np.ndarray:
    """The draws from which data are simulated."""
    return np.linspace(0, count - 1, min(REPLICATES, count)).astype(int)


def replicate_survey(
    cases: np.ndarray, weight: np.ndarray, fitted: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """A survey fit's arrays for the check. All three are weighted totals, as (results, areas).

    `fitted` has spaced draws before those axes. The scaled weight is the effective sample size, so
    a binomial of that size has the noise of the design, clusters included.
    """
    size = np.maximum(np.round(weight), 1).astype(np.int64)
    share = np.clip(fitted / np.where(weight > 0, weight, 1), 0, 1)
    replicated = np.random.default_rng([seed, 3]).binomial(size, share) * (weight / size)
    return check_arrays(np.where(weight > 0, cases, np.nan), replicated)


def check_arrays(observed: np.ndarray, replicated: np.ndarray) -> dict[str, np.ndarray]:
    """What a fit keeps for the check. `observed` is NaN where there is nothing to compare."""
    return {"check_observed": observed, "check_replicated": replicated.astype(np.float32)}


def predictive_checks(posterior: Posterior) -> tuple[PredictiveCheck, ...]:
    """One for each mapped result that has data of its own."""
    arrays = posterior.arrays
    if "check_replicated" not in arrays:
        arrays = replicate_counts(posterior.quantities[0], posterior.settings.get("likelihood"))
    if not arrays:
        return ()
    observed = np.atleast_2d(arrays["check_observed"])
    replicated = arrays["check_replicated"].reshape(-1, *observed.shape).swapaxes(0, 1)
    checks, labels = [], [x.label for x in posterior.quantities if x.prefix != UNEXPLAINED]
    counted = posterior.quantities[0].kind != "estimate"
    if "check_labels" in arrays:
        labels = arrays["check_labels"].tolist()
    elif len(observed) == 1 < len(labels):  # as release 1.0.0 saved it
        labels = ["All results together"]
    for label, seen, simulated in zip(labels, observed, replicated):
        known = np.flatnonzero(np.isfinite(seen) & np.isfinite(simulated).all(axis=0))
        if len(known):
            checks.append(PredictiveCheck(label, known, seen[known], simulated[:, known], counted))
    return tuple(checks)


def failed_checks(checks: Sequence[PredictiveCheck], ids: Sequence[str]) -> Iterator[str]:
    for check in checks:
        outside, areas = int(check.outside.sum()), len(check.areas)
        by_chance = bdtrc(outside - 1, areas, 0.05)
        if outside > _POOR_SHARE * areas and by_chance < _FALSE_ALARMS / len(checks):
            worst = np.argsort(-np.abs(check.residuals) * check.outside)[:outside]
            named = name_some(ids[k] for k in check.areas[worst])
            yield (
                f"{check.label}: in {outside:,} of {areas:,} areas, their own data are further "
                f"from the fit than the model expects ({named}), so the intervals and flags may "
                "be wrong. Check the data, or try a richer model."
            )


def replicate_counts(quantity: Quantity, likelihood: str | None) -> dict[str, np.ndarray]:
    if likelihood not in ("poisson", "binomial") or quantity.exposure is None:
        return {}
    known = (quantity.status == "observed") & np.isfinite(quantity.raw) & (quantity.exposure > 0)
    chains, length, _ = quantity.draws.shape
    picked = spaced_draws(chains * length)
    risk = quantity.draws[picked // length, picked % length].astype(float) / quantity.per
    risk, exposure = np.where(known, risk, 0), np.where(known, quantity.exposure, 0)
    if not ((risk >= 0) & (risk * exposure < 1e18)).all():
        return {}
    generator = np.random.default_rng(1)
    if likelihood == "poisson":
        replicated = generator.poisson(risk * exposure)
    else:
        replicated = generator.binomial(exposure.round().astype(np.int64), risk.clip(0, 1))
    observed = np.where(known, quantity.raw * exposure / quantity.per, np.nan)
    return {"check_observed": observed, "check_replicated": replicated}
