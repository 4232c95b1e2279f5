"""The verdict that a layer of results carries, for the steps that never see its fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .convergence import is_poorly_mixed
from .verdict import CAUTION, FAILED, OK


def trust_of(table: pd.DataFrame, prefix: str) -> str | None:
    """The worst in any row. A layer of release 1.0.0 shows only whether its chains mixed."""
    named = {str(name).casefold(): values for name, values in table.items()}
    trust, rhat, ess = (named.get(f"{prefix}_{x}".casefold()) for x in ("trust", "rhat", "ess"))
    stated = set() if trust is None else set(trust.dropna())
    if stated - {OK, CAUTION}:
        return FAILED
    if stated:
        return CAUTION if CAUTION in stated else OK
    if rhat is None or ess is None:
        return None
    numbers = (
        pd.to_numeric(x, errors="coerce").to_numpy(float, na_value=np.nan) for x in (rhat, ess)
    )
    return FAILED if is_poorly_mixed(*numbers) else None


def doubt_about(prefix: str, trust: str | None) -> str:
    """Empty for a fit that is ok."""
    return {
        FAILED: f"The fit behind '{prefix}' did not converge or failed a check, so this layer is "
        "not fit to publish. The model's log and report say why, and what to change.",
        CAUTION: f"The fit behind '{prefix}' came with cautions. Read them in the model's log or "
        "report before you publish.",
        None: f"The layer has no field '{prefix}_trust', so whether its fit passed its checks is "
        "not known. Run the model again to find out.",
    }.get(trust, "")
