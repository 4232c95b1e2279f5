"""PREFIX_public: what a confidential layer carries for the day that it is published.

It is one text in each row, so that it survives any format, join or selection: the word
"confidential" and a JSON object. Without the word, GeoJSON would take the text apart.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CancelledError, SmallAreaError
from ..feedback import Feedback, Quiet, Unlogged
from .posterior import Posterior
from .summary import QuantitySummary, Summary, summarize_maps

# The suffixes whose values come from the fit to the moved counts.
ESTIMATES = ("med", "mean", "sd", "lo", "hi", "pabove", "pbelow", "cases", "caselo", "casehi")
_WORD = "confidential "
FLAGS = ("none", "high", "low")


class PublicFit:
    """It is made once, when a layer or a saved fit first needs it."""

    def __init__(self, make: Callable[[Feedback], Posterior | None]) -> None:
        self._make = make
        self._made: list[Posterior | None] = []

    def __call__(self, feedback: Feedback) -> Posterior | None:
        if not self._made:
            feedback.info("The estimates for publication come from a second fit, to moved counts.")
            try:
                self._made.append(self._make(Unlogged(feedback, 0, 1)))
            except CancelledError:
                raise
            except (SmallAreaError, OSError) as error:  # the analyst's own result still stands
                feedback.warn(
                    "No estimates could be made that protect the small counts, so this result "
                    f"cannot be published. The cause: {error}"
                )
                self._made.append(None)
        return self._made[0]


def public_fit(fit: Posterior, feedback: Feedback) -> Posterior | None:
    return fit.public(feedback) if fit.public else None


def with_public(summary: Summary, feedback: Feedback) -> Summary:
    fit, by = summary.posterior, [summary.display.id_field]
    public = public_fit(fit, feedback)
    moved = summarize_maps(public, summary.reading, Quiet(feedback)) if public else ((), (), ())
    # Over time or by age, an area's own row repeats or adds up the cells that were fitted.
    are_sums = "rates" in fit.settings
    cells = [not (fit.cells or are_sums) and x.quantity.prefix != "cx" for x in summary.quantities]
    group = ["group"] if summary.timeline and summary.timeline.groups else []
    gaps = {"gaps": fit.arrays["incomplete"]} if "incomplete" in fit.arrays else {}
    return replace(
        summary,
        quantities=carrying(fit, summary.quantities, moved[0], by, cells, gaps),
        periods=carrying(
            fit, summary.periods, moved[1], by + group, [not are_sums] * len(summary.periods)
        ),
        trend=carrying(fit, summary.trend, moved[2], group),
    )


def carrying(
    fit: Posterior,
    own: Sequence[QuantitySummary],
    moved: Sequence[QuantitySummary],
    by: Sequence[str],
    are_cells: Sequence[bool] = (),
    more: Mapping[str, np.ndarray] | None = None,
) -> tuple[QuantitySummary, ...]:
    """The results with that field. `by` names the fields that say what a row is."""
    found = []
    for k, each in enumerate(own):
        numbers: dict[str, Any] = dict(more or {})
        if moved:
            flag = moved[k].columns["flag"]
            numbers.update(moved_estimates(each.columns, moved[k].columns))
            numbers["flag"] = np.select([flag == x for x in FLAGS], range(len(FLAGS)), np.nan)
            numbers["threshold"] = moved[k].threshold
        if each.quantity.respondents is not None:
            numbers["n"] = each.quantity.respondents
        texts = packed(fit, len(each.columns["med"]), numbers, by, any(are_cells[k : k + 1]))
        found.append(replace(each, columns={**each.columns, "public": texts}))
    return tuple(found)


def moved_estimates(own: Any, moved: Any) -> dict[str, np.ndarray]:
    """Both map suffixes to values. A raw value differs where it is set against a fitted level."""
    differs = not np.allclose(own["raw"], moved["raw"], rtol=1e-12, atol=0, equal_nan=True)
    return {x: np.asarray(moved[x]) for x in (*ESTIMATES, *["raw"] * differs) if x in moved}


def packed(
    fit: Posterior,
    rows: int,
    numbers: Mapping[str, Any],
    by: Sequence[str],
    are_cells: bool = False,
) -> np.ndarray:
    """`fewest` is the least count in all the fit, and `cells` says that rows are not sums."""
    stated: dict[str, Any] = {"by": list(filter(None, by))}
    events = [x.events for x in fit.quantities] if fit.cells is None else [fit.cells.events]
    if "rates" in fit.settings:
        events = [fit.arrays["rates_least"][fit.arrays["rates_people"] > 0]]
    if counts := [x.ravel() for x in events if x is not None]:
        unknown = None if fit.cells is None else fit.cells.status.ravel() == "predicted"
        known = np.concatenate(counts) if unknown is None else counts[0][~unknown]
        stated.update(fewest=float(np.nanmin(known)), cells=int(are_cells))
    start = _WORD + json.dumps(stated, separators=(",", ":"))[:-1]
    values = np.array([np.broadcast_to(x, rows) for x in numbers.values()], float).reshape(-1, rows)
    template = "".join(f',"{name}":%.6g' for name in numbers) + "}"
    texts = (template % tuple(x) for x in np.where(np.isfinite(values), values, np.nan).T.tolist())
    return np.array([start + text.replace("nan", "null") for text in texts], dtype=object)


def is_packed(text: Any) -> bool:
    return isinstance(text, str) and text.startswith(_WORD + "{")


def unpacked(texts: Iterable[Any]) -> pd.DataFrame:
    """A column for each key. A row that is empty or cut short has no values."""

    def read(text: Any) -> Any:
        try:
            return json.loads(text[len(_WORD) :]) if is_packed(text) else {}
        except ValueError:
            return {}

    return pd.DataFrame([read(text) for text in texts])
