"""A fit over time, read one period at a time: its areas' results, and the whole map's."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .axes import CellDraws
from .cell_rates import CellRates
from .chunks import by_chain
from .posterior import Posterior, Quantity
from .rate_labels import rate_label

_OF_RISKS = ("is_relative", "rate", "per", "span")  # in the settings


@dataclass(frozen=True, eq=False)
class Timeline(ABC):
    labels: tuple[str, ...]
    days: np.ndarray  # (periods, 2): the ordinals of each one's first day, and of the next after it
    last: int  # the last period with data; any later one is a forecast
    step: str  # what a trend is for: a year or a period

    @staticmethod
    def of(posterior: Posterior) -> Timeline | None:
        stated, arrays = posterior.settings.get("timeline"), posterior.arrays
        if stated is None:
            return None
        when = posterior.axes[0].levels, arrays["period_days"], stated["last"], stated["step"]
        if rates := CellRates.of(posterior):
            return RateTimeline(*when, rates)
        if posterior.cells is None:
            return None
        return RiskTimeline(
            *when,
            cells=posterior.cells,
            chains=len(posterior.quantities[0].draws),
            overall=arrays["period_overall"],
            pcheck=arrays["period_pcheck"],
            rates=arrays.get("period_rates"),
            evidence=arrays.get("period_evidence"),
            **{name: stated[name] for name in _OF_RISKS},
        )

    @abstractmethod
    def at(self, period: int) -> tuple[Quantity, ...]:
        """Those of each of the `groups` in turn."""

    @abstractmethod
    def whole_map(self) -> tuple[Quantity, ...]:
        """With the periods in place of areas."""

    @property
    def groups(self) -> tuple[str, ...]:
        """Everyone and then each group, if there are any."""
        return ()

    def arrays(self) -> dict[str, np.ndarray]:
        return {"period_days": self.days}

    def settings(self) -> dict[str, Any]:
        return {"timeline": {"last": self.last, "step": self.step}}

    def table(self, repeats: int = 1) -> pd.DataFrame:
        """The columns that name each period."""
        starts, ends = ([dt.date.fromordinal(day) for day in each] for each in self.days.T.tolist())
        later = (np.arange(len(starts)) > self.last).astype(int)
        table: dict[str, Any] = {
            "period": self.labels,
            "t_start": starts,
            "t_end": ends,
            "forecast": later,
        }
        return pd.DataFrame({name: np.repeat(values, repeats) for name, values in table.items()})

    def mapped(self) -> tuple[Quantity, ...]:
        """The last period with data."""
        when = f" in {self.labels[self.last]}"
        return tuple(replace(each, label=each.label + when) for each in self.at(self.last))


@dataclass(frozen=True, eq=False)
class RateTimeline(Timeline):
    rates: CellRates

    def at(self, period: int) -> tuple[Quantity, ...]:
        return self.rates.at(period)

    def whole_map(self) -> tuple[Quantity, ...]:
        return self.rates.whole_map()

    @property
    def groups(self) -> tuple[str, ...]:
        return self.rates.parts if self.rates.groups else ()


@dataclass(frozen=True, eq=False)
class RiskTimeline(Timeline):
    cells: CellDraws  # relative risks, weighted by expected counts
    overall: np.ndarray  # (periods, draws): the whole map's risk, against the expected counts
    pcheck: np.ndarray  # (areas, periods)
    chains: int
    is_relative: bool  # the cells' risks are over their period's overall level
    rate: float | None  # expected cases for each person, where there are people
    per: float
    span: str  # what a rate is for, in the words of `rate_label`
    # (areas, periods): each cell's own `rate`, where the expected counts allow for age
    rates: np.ndarray | None = None
    evidence: np.ndarray | None = None  # (areas, periods, 2), as in `Quantity`

    def arrays(self) -> dict[str, np.ndarray]:
        held = {
            name: getattr(self, name) for name in ("days", "overall", "pcheck", "rates", "evidence")
        }
        return {f"period_{name}": values for name, values in held.items() if values is not None}

    def settings(self) -> dict[str, Any]:
        return {"timeline": {name: getattr(self, name) for name in ("last", "step", *_OF_RISKS)}}

    def at(self, period: int) -> tuple[Quantity, ...]:
        cells = self.cells
        risk = self._risk(
            cells.terms[0].values[:, :, period],
            cells.raw[:, period],
            cells.status[:, period],
            cells.people[:, period],
            np.asarray(cells.events)[:, period],
        )
        evidence = None if self.evidence is None else self.evidence[:, period]
        risk = replace(risk, pcheck=self.pcheck[:, period], evidence=evidence)
        rates = None if self.rates is None else self.rates[:, period]
        if not self.is_relative:
            return self._with_rate(risk, np.float32(1), rates)
        risk = replace(risk, label="Risk relative to the period's level")
        if self.rate is None:
            return (risk,)
        risk, rate = self._with_rate(risk, self.overall[period].reshape(self.chains, -1, 1), rates)
        people = np.nan_to_num(np.asarray(rate.exposure))
        shares = (people / people.sum()).astype(np.float32)
        return risk, replace(rate, threshold=float(np.median(rate.draws @ shares)))

    def whole_map(self) -> tuple[Quantity, ...]:
        """With the periods in place of areas, and always against the expected counts."""
        status, events, due = self.cells.status, np.asarray(self.cells.events), self.cells.people
        censored, observed = ((status == x).any(axis=0) for x in ("censored", "observed"))
        cases = np.where(censored | observed, np.nansum(events, axis=0), np.nan)
        is_whole = ((status == "observed") | (due == 0)).all(axis=0)
        risk = self._risk(
            self.overall,
            np.where(is_whole, cases / due.sum(axis=0), np.nan),
            np.select([censored, observed], ["censored", "observed"], "predicted"),
            due.sum(axis=0),
            cases,
        )
        rates = None if self.rates is None else due.sum(axis=0) / (due / self.rates).sum(axis=0)
        return self._with_rate(risk, np.float32(1), rates)

    def _risk(
        self,
        draws: np.ndarray,
        raw: np.ndarray,
        status: np.ndarray,
        expected: np.ndarray,
        events: np.ndarray,
    ) -> Quantity:
        values = by_chain(np.ascontiguousarray(draws), self.chains)
        return Quantity(
            "rr", "Relative risk", "ratio", values, 1.0, raw, status, expected, events=events
        )

    def _with_rate(
        self, risk: Quantity, level: Any, rates: np.ndarray | None
    ) -> tuple[Quantity, ...]:
        if self.rate is None:
            return (risk,)
        own = np.asarray(self.rate if rates is None else rates)
        rate = replace(
            risk,
            prefix="rt",
            label=rate_label(self.per, self.span),
            kind="rate",
            draws=risk.draws * ((own * self.per).astype(np.float32) * level),
            threshold=self.rate * self.per,
            raw=risk.raw * (own * self.per) * float(np.median(level)),
            exposure=np.asarray(risk.exposure) / own,
            per=self.per,
            pcheck=None,
        )
        return risk, rate
