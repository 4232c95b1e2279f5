"""What the survey itself says, before any model: the paper's tables 1 to 3."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..posterior.axes import Axis
from ..posterior.posterior import Exhibit
from .categories import Categories
from .prediction import Outcome
from .respondents import Survey


@dataclass(frozen=True, eq=False)
class Observed:
    """Shares by the survey's weights as they were given."""

    survey: Survey
    categories: Categories
    age: np.ndarray  # each respondent's band; 0 where there is no age field
    standard: np.ndarray  # each band's share

    @cached_property
    def outcomes(self) -> dict[Outcome, list[int]]:
        """The categories, then the single conditions, each with the categories that it sums."""
        names, conditions = self.categories.names, self.categories.conditions.items()
        return {
            **{Outcome(f"p{k + 1}", name): [k] for k, name in enumerate(names)},
            **{Outcome(f"c{k + 1}", f"All {name}"): of for k, (name, of) in enumerate(conditions)},
        }

    @cached_property
    def overall(self) -> np.ndarray:
        """Each category's age-standardised share in the whole survey."""
        return self.standardised(np.zeros(self.survey.size, dtype=int), 1)[0]

    def totals(self, group: np.ndarray, groups: int) -> np.ndarray:
        size = len(self.categories.names)
        index = group * size + self.categories.of_respondent
        return np.bincount(index, self.survey.weight, groups * size).reshape(groups, size)

    def shares(self, group: np.ndarray, groups: int) -> np.ndarray:
        """(groups, categories); NaN for a group with no respondents."""
        return _as_shares(self.totals(group, groups))

    def standardised(self, group: np.ndarray, groups: int) -> np.ndarray:
        """Directly standardised, over the age bands in which a group has respondents."""
        bands = len(self.standard)
        by_age = self.shares(group * bands + self.age, groups * bands).reshape(groups, bands, -1)
        return _as_shares(self.standard @ np.nan_to_num(by_age))

    def categories_table(self, reference: int) -> Exhibit:
        shares = self.shares(np.zeros(self.survey.size, dtype=int), 1)[0]
        rows = [
            {
                "prefix": outcome.prefix,
                "name": outcome.label,
                "kind": "category" if k < len(shares) else "condition",
                "reference": "yes" if k == reference else "no",
                "effect": f"f{k + 1}" if k < len(shares) and k != reference else None,
                "sum_of": "+".join(f"p{m + 1}" for m in members) if k >= len(shares) else None,
                "n": int(self.categories.counts[members].sum()),
                "share": shares[members].sum(),
            }
            for k, (outcome, members) in enumerate(self.outcomes.items())
        ]
        caption = (
            "The prefix of each result's fields, with its respondents (n) and its weighted share. "
            "Effects are log odds against the reference, which therefore has none of its own."
        )
        return Exhibit("categories", "Categories and conditions", caption, pd.DataFrame(rows))

    def tables(
        self, variables: Sequence[Axis], places: Sequence[str], place: np.ndarray, kind: str
    ) -> Iterator[Exhibit]:
        """`place` is each respondent's position in `places`, which are of this `kind`."""
        everyone = np.zeros(self.survey.size, dtype=int)
        for number, variable in enumerate(variables):
            codes, levels = self.survey.codes(variable.field), variable.levels
            shares = np.vstack([self.shares(codes, len(levels)), self.shares(everyone, 1)])
            yield Exhibit(
                f"observed_{number + 1}",
                f"Observed prevalence by {variable.field}",
                "Weighted per cent of each level, with no adjustment for anything else.",
                self._table(variable.field, levels, codes, shares),
            )
        shares = np.vstack([self.standardised(place, len(places)), self.overall])
        table = self._table(kind, places, place, shares)
        seen = np.unique(place * len(self.standard) + self.age) // len(self.standard)
        lacking = len(self.standard) - np.bincount(seen, minlength=len(places))
        table.insert(3, "empty_ages", [*lacking, len(self.standard) - len(set(self.age))])
        caption = (
            "Weighted per cent, directly standardised for age and not smoothed. An age band with "
            "no respondents (empty_ages) is left out of that row's standard."
        )
        yield Exhibit("observed_places", f"Observed prevalence by {kind}", caption, table)

    def _table(
        self, by: str, labels: Sequence[str], codes: np.ndarray, shares: np.ndarray
    ) -> pd.DataFrame:
        columns = [f"p{k + 1} {name}" for k, name in enumerate(self.categories.names)]
        table = pd.DataFrame(100 * shares, columns=columns)
        table.insert(0, "by", by)
        table.insert(1, "level", [*labels, "All"])
        table.insert(2, "n", [*np.bincount(codes, minlength=len(labels)), len(codes)])
        return table


def _as_shares(totals: np.ndarray) -> np.ndarray:
    sums = totals.sum(axis=1, keepdims=True)
    return totals / np.where(sums > 0, sums, np.nan)
