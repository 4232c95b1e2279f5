"""What an age-adjusted fit adds to the usual fields: rates by age, and the reliability rules."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from ..posterior.posterior import Posterior
from ..posterior.summary import describe
from ..posterior.suppression import MAX_RELATIVE_WIDTH, MIN_EVENTS
from ..surveys.direct import beside
from .groups.report import cell_labels, describe_cells

_RULE_LEVEL = 0.95  # both rules are defined on these intervals, whatever LEVEL is

RELIABILITY_ALIASES = {
    "people": "Population",
    "ok_prec": "Reliable by relative precision (1 yes, 0 no)",
    "ok_nchs": "Reliable by the NCHS rule for rates (1 yes, 0 no)",
}


def area_reliability(fit: Posterior, feedback: Feedback = LOGGED) -> pd.DataFrame:
    """A row for each area, with the columns of RELIABILITY_ALIASES."""
    quantity, arrays = fit.quantities[0], fit.arrays
    found = describe(quantity.draws, _RULE_LEVEL, feedback.span(1, 1))
    table = _reliability(found, np.asarray(quantity.events), arrays["cell_population"].sum(axis=1))
    table.loc[arrays["incomplete"], ["ok_prec", "ok_nchs"]] = 0
    feedback.info(
        f"Of {len(table):,} age-adjusted rates, {table['ok_prec'].sum():,} are reliable by "
        f"relative precision and {table['ok_nchs'].sum():,} by the NCHS rule. Run Suppress to "
        "withhold the others."
    )
    return table


def age_table(
    fit: Posterior,
    id_field: str,
    age_field: str,
    prefix: str = "rt",
    level: float = 0.95,
    feedback: Feedback = LOGGED,
) -> pd.DataFrame:
    """A row for each area and age."""
    arrays = fit.arrays
    rates = arrays["cell_draws"].reshape(-1, *arrays["cell_population"].shape).swapaxes(0, 1)
    found = describe_cells(rates.__getitem__, len(rates), level, feedback)
    for_rules = found
    if level != _RULE_LEVEL:
        for_rules = describe_cells(rates.__getitem__, len(rates), _RULE_LEVEL, feedback.span(1, 1))
    status = arrays["cell_status"].ravel()
    events = np.where(status == "predicted", np.nan, arrays["cell_events"].ravel())
    found.insert(0, "raw", arrays["cell_raw"].ravel())
    found["status"], found["events"] = status, events
    results = found.join(_reliability(for_rules, events, arrays["cell_population"].ravel()))
    labels = cell_labels(id_field, fit.graph.ids, {age_field: arrays["cell_labels"].tolist()})
    return beside(labels, results.add_prefix(f"{prefix}_"), feedback)


def _reliability(found: pd.DataFrame, events: np.ndarray, people: np.ndarray) -> pd.DataFrame:
    median, width = found["med"], found["hi"] - found["lo"]
    return pd.DataFrame(
        {
            "people": people,
            "ok_prec": (median >= width).astype(int),
            "ok_nchs": ((events >= MIN_EVENTS) & (width <= MAX_RELATIVE_WIDTH * median)).astype(
                int
            ),
        }
    )
