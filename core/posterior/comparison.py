"""Several models of the same counts, side by side, with the errors of their differences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .posterior import Criteria
from .summary import Summary
from .verdict import Verdict

CRITERIA = {"dic": "DIC", "waic": "WAIC", "looic": "LOOIC"}
# A difference counts if it passes both: two standard errors, and what sampling noise can give.
CLEAR_ERRORS, CLEAR_DIFFERENCE = 2.0, 4.0
_WAIC_VARIANCE_LIMIT = 0.4  # Vehtari, Gelman and Gabry (2017)


@dataclass(frozen=True, eq=False)
class Candidate:
    """What is kept of a fit, so that only one model's draws are in memory at a time."""

    name: str
    prior: str
    criteria: Criteria
    verdict: Verdict
    methods: str
    columns: dict[str, np.ndarray]  # the result fields, by suffix

    @classmethod
    def of(cls, name: str, prior: str, summary: Summary) -> Candidate:
        fit, columns = summary.posterior, summary.quantities[0].columns
        return cls(name, prior, fit.criteria, summary.verdict, fit.methods, columns)


@dataclass(frozen=True, eq=False)
class Comparison:
    models: tuple[Candidate, ...]
    alternative: Candidate | None = None  # the first model again, under another prior

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self.models if self.alternative is None else (*self.models, self.alternative)

    def best(self, criterion: str) -> Candidate:
        scores = np.array([getattr(each.criteria, criterion) for each in self.models])
        return self.models[int(np.argmin(np.nan_to_num(scores, nan=np.inf)))]

    def difference(self, candidate: Candidate, criterion: str) -> tuple[float, float]:
        """How much worse than the best model it is, and the standard error of that."""
        own, best = (x.criteria.pointwise.get(criterion) for x in (candidate, self.best(criterion)))
        if own is None or best is None or len(own) < 2:
            return math.nan, math.nan
        return float((own - best).sum()), float(np.sqrt(len(own) * np.var(own - best, ddof=1)))

    def is_clear(self, candidate: Candidate, criterion: str) -> bool:
        difference, error = self.difference(candidate, criterion)
        return abs(difference) > max(CLEAR_DIFFERENCE, CLEAR_ERRORS * error)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([self._row(each) for each in self.candidates])

    def headline(self) -> str:
        if len(self.models) == 1:
            return f"Only {self.models[0].name} was fitted, so no models are compared."
        winners = {self.best(criterion).name for criterion in CRITERIA}
        level = [
            each.name
            for each in self.models
            if not any(self.is_clear(each, criterion) for criterion in CRITERIA)
        ]
        if len(winners) == 1 and len(level) == 1:
            return f"All three criteria favour {level[0]}."
        if len(level) > 1:
            return f"The data cannot tell {_listed(level)} apart: the differences are within error."
        if level:
            return f"Only {level[0]} is not clearly behind on any criterion."
        return "The criteria disagree about which model is best."

    def findings(self) -> Iterator[str]:
        for criterion, title in CRITERIA.items() if len(self.models) > 1 else ():
            best = self.best(criterion)
            others = [each for each in self.models if each is not best]
            behind = [each.name for each in others if self.is_clear(each, criterion)]
            close = [each.name for each in others if not self.is_clear(each, criterion)]
            yield (
                f"{title} is lowest for {best.name}."
                + (f" Within its error: {_listed(close)}." if close else "")
                + (f" Clearly worse: {_listed(behind)}." if behind else "")
            )
        if self.alternative is not None:
            first, second = self.models[0], self.alternative
            shift = np.abs(first.columns["med"] - second.columns["med"])
            changed = int((first.columns["flag"] != second.columns["flag"]).sum())
            yield (
                f"With the prior {second.prior} in place of {first.prior}, the medians of "
                f"{first.name} move by {np.nanmedian(shift):.2g} in the typical area and by at "
                f"most {np.nanmax(shift):.2g}; {changed:,} of {len(shift):,} flags change."
            )

    @property
    def trusted(self) -> bool:
        return all(each.verdict.trusted for each in self.candidates)

    def doubts(self) -> Iterator[str]:
        for each in self.candidates:
            name = f"{each.name} with {each.prior}" if each is self.alternative else each.name
            yield from (f"{name}: {doubt}" for doubt in each.verdict.doubts)

    def warnings(self) -> Iterator[str]:
        yield from self.doubts()
        doubts = {doubt for each in self.candidates for doubt in unreliable(each.criteria)}
        if "DIC" in doubts:
            yield "DIC is unreliable where the effective number of parameters is negative."
        if "WAIC" in doubts:
            shares = [_high_variance_share(each.criteria) for each in self.candidates]
            yield (
                f"WAIC is unreliable: for {_span(shares)} of the areas, the log likelihood has a "
                f"variance above {_WAIC_VARIANCE_LIMIT}. It then flatters flexible models."
            )
        if "LOOIC" in doubts:
            shares = [each.criteria.high_pareto_share for each in self.candidates]
            yield (
                f"LOOIC is unreliable: for {_span(shares)} of the areas, Pareto k is above 0.7. "
                "That is common where each area has its own effect; trust only large differences."
            )

    def _row(self, candidate: Candidate) -> dict[str, object]:
        fit = candidate.criteria
        row: dict[str, object] = {
            "model": candidate.name,
            "prior": candidate.prior,
            "mean_m2ll": fit.mean_deviance + fit.saturated,
            "saturated": fit.saturated,
            "mean_deviance": fit.mean_deviance,
        }
        for criterion, penalty in zip(CRITERIA, ("p_dic", "p_waic", "p_loo")):
            row[criterion], row[penalty] = getattr(fit, criterion), getattr(fit, penalty)
            row[f"d_{criterion}"], row[f"se_{criterion}"] = self.difference(candidate, criterion)
        close = [
            title
            for criterion, title in CRITERIA.items()
            if candidate is not self.best(criterion) and not self.is_clear(candidate, criterion)
        ]
        return {
            **row,
            "high_k": fit.high_pareto_share,
            "moran": fit.moran,
            "converged": candidate.verdict.converged,
            "trust": candidate.verdict.trust,
            "within_error": "; ".join(close),
            "unreliable": "; ".join(unreliable(fit)),
        }


def unreliable(fit: Criteria) -> list[str]:
    doubts = (fit.p_dic < 0, _high_variance_share(fit) > 0, fit.high_pareto_share > 0)
    return [title for title, doubt in zip(CRITERIA.values(), doubts) if doubt]


def _high_variance_share(fit: Criteria) -> float:
    return float(np.mean(fit.pointwise.get("p_waic", 0) > _WAIC_VARIANCE_LIMIT))


def _span(shares: Sequence[float]) -> str:
    low, high = f"{100 * min(shares):.2g}%", f"{100 * max(shares):.3g}%"
    return high if min(shares) == max(shares) else f"{low} to {high}"


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
