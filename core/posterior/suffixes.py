"""The result fields' suffixes and aliases. Only the standard library is needed."""

from __future__ import annotations

import re

ALIASES = {
    "raw": "unsmoothed",
    "med": "median",
    "mean": "mean",
    "sd": "standard deviation",
    "lo": "lower end of {level} interval",
    "hi": "upper end of {level} interval",
    "range": "width of {level} interval",
    "pabove": "probability above {threshold}",
    "pbelow": "probability below {threshold}",
    "flag": "high or low, with {confidence} probability",
    "relprec": "relative precision",
    "status": "data status",
    "rhat": "R-hat",
    "ess": "effective sample size",
    "cases": "estimated cases",
    "events": "observed cases (at least, where some are withheld)",
    "pcheck": "tail probability of its own data, predicted without them",
    "trust": "verdict on the fit",
    "public": "for publication",
    # Only totals, adjusted rates and life tables have the rest.
    "caselo": "cases, lower end of {level} interval",
    "casehi": "cases, upper end of {level} interval",
    "rawlo": "unsmoothed, lower end of {level} interval",
    "rawhi": "unsmoothed, upper end of {level} interval",
    "size": "total population or expected count",
}
# The fields that name a row's period.
PERIOD_ALIASES = {
    "period": "Period",
    "t_start": "First day",
    "t_end": "Day after the last",
    "forecast": "Forecast (1 yes, 0 no)",
}
# An age-adjusted rate has these too.
RELIABILITY_ALIASES = {
    "people": "Population",
    "ok_prec": "Reliable by relative precision (1 yes, 0 no)",
    "ok_nchs": "Reliable by the NCHS rule for rates (1 yes, 0 no)",
}
OF_PERIOD = "the whole map's in the same period"  # a threshold
ABOUT = "about"  # the field that says what a result is
TEXT_SUFFIXES = ("flag", "status", "trust", "public")


def read_alias(suffix: str, alias: str) -> dict[str, str]:
    """The label and the setting that a result field's alias states; empty if it is another's."""
    pattern = re.sub(
        r"\{(\w+)\}", r"(?P<\1>-?[0-9]+(?:[.][0-9]+)?(?:e[-+][0-9]+)?)%?", ALIASES[suffix]
    )
    found = re.fullmatch(f"(?P<label>.*): {pattern}", alias)
    return found.groupdict() if found else {}
