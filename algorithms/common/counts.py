"""The parameters of the models for area counts: cases, covariates, censoring and priors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...core.choices import Smoother
from ...core.errors import InputError, about
from ...core.tables.case_fields import EmptyCases
from .call import Call
from .form import Form
from .neighborhood import read_parts

if TYPE_CHECKING:
    import numpy as np

    from ...core.models.area.settings import AreaModel
    from ...core.tables.counts import Counts
    from ...core.tables.design import Design
    from ...layers.features import Areas

SMOOTHERS = (
    "BYM2: neighbours and overall mean (recommended)",
    "BYM: the classic convolution model",
    "ICAR: neighbours only",
    "Leroux",
    "Exchangeable: overall mean only",
)

COUNTS_HELP = """
<b>What smoothing may hide.</b> The field that ends in <i>_pcheck</i> is tiny where an area's own
count disagrees with the rest of the map: a real excess, a missing report or a wrong denominator.

<b>Missing counts.</b> An area with an empty count stays on the map, and is predicted from its
neighbours. Marks such as <i>Suppressed</i>, <i>*</i> or <i>&lt;5</i> are read as a count within a
range, never as zero. If your source leaves small counts or zeros empty, say so under
<i>Advanced</i>.
"""

_EMPTY_MEANS = {
    "No data": EmptyCases.NO_DATA,
    "Withheld because it is small (censored)": EmptyCases.CENSORED,
    "Zero": EmptyCases.ZERO,
}
_SD_HELP = "exponential(rate), normal(0,sd) or gamma_precision(shape,rate)."


@dataclass(frozen=True, eq=False)
class AreaData:
    observed: Counts
    exposure: np.ndarray  # expected cases, or else the population
    has_expected: bool
    exposure_field: str
    covariates: Design | None

    @property
    def expected(self) -> np.ndarray | None:
        return self.exposure if self.has_expected else None

    @property
    def population(self) -> np.ndarray | None:
        return None if self.has_expected else self.exposure


def declare_observed(form: Form) -> None:
    form.field("OBSERVED", "Observed cases", help="The number of cases or deaths in each area.")


def declare_expected(form: Form) -> None:
    """EXPECTED or POPULATION."""
    form.field(
        "EXPECTED",
        "Expected cases",
        optional=True,
        help="The cases that each area would have at the reference rates. The Expected counts "
        "algorithm works them out.",
    )
    form.field(
        "POPULATION",
        "Population, if you have no expected cases",
        optional=True,
        help="Expected cases are then the population times the overall rate, with no allowance "
        "for age.",
    )


def declare_covariates(form: Form) -> None:
    form.field(
        "COVARIATES",
        "Covariates",
        multiple=True,
        optional=True,
        advanced=True,
        help="Traits of the areas that may explain risk. Text fields are taken as categories.",
    )


def declare_smoother(form: Form) -> None:
    form.choice("MODEL", "Model", SMOOTHERS, advanced=True)


def declare_priors(form: Form) -> None:
    form.text(
        "PRIOR_SD",
        "Prior on the standard deviation",
        "exponential(4.6)",
        advanced=True,
        help=f"{_SD_HELP} In BYM, this is the spatial effect's.",
    )
    form.text(
        "PRIOR_SD_UNSTRUCTURED",
        "Prior on BYM's unstructured standard deviation",
        "exponential(4.6)",
        advanced=True,
        help=_SD_HELP,
    )
    form.text(
        "PRIOR_MIX",
        "Prior on the spatial share (BYM2, Leroux)",
        "beta(1,1)",
        advanced=True,
        help="beta(a,b).",
    )


def declare_censoring(form: Form, *, optional: bool = False) -> None:
    options: dict[str, Any] = {"advanced": True, "optional": optional}
    form.choice("EMPTY_MEANS", "An empty count means", list(_EMPTY_MEANS), **options)
    form.integer("CENSOR_MIN", "Smallest withheld count", 0, minimum=0, **options)
    form.integer("CENSOR_MAX", "Largest withheld count", 9, minimum=0, **options)


def read_empty_means(call: Call) -> EmptyCases:
    return list(_EMPTY_MEANS.values())[call.choice("EMPTY_MEANS")]


def read_area_data(call: Call, areas: Areas) -> AreaData:
    from ...core.tables.account import Account
    from ...core.tables.counts import parse_counts
    from ...core.tables.design import build_design
    from ...core.tables.numbers import to_numbers
    from ...core.tables.plausible import (
        doubt_row_numbers,
        doubt_unlisted_zeros,
        refuse_missing_codes,
        to_people,
    )

    if call.given("EXPECTED") and call.given("POPULATION"):
        call.feedback.info("EXPECTED is given, so POPULATION is not used.")
    elif not (call.given("EXPECTED") or call.given("POPULATION")):
        raise InputError("Choose a field for EXPECTED or for POPULATION.")
    has_expected, ids, feedback = call.given("EXPECTED"), areas.ids, call.feedback
    cases, base = call.text("OBSERVED"), call.text("EXPECTED" if has_expected else "POPULATION")
    names = call.fields("COVARIATES") if call.given("COVARIATES") else []
    table = areas.table([cases, base, *names])
    if cases.lower() == base.lower():
        raise InputError(f"'{cases}' is given both as the cases and as what they are set against.")
    call.source("INPUT").refuse_key([cases, base])
    with about(f"Layer '{areas.name}'"):
        if has_expected:
            exposure = to_numbers(table[base], base, ids, feedback=feedback)
            refuse_missing_codes(exposure, base, ids, feedback)
        else:
            exposure = to_people(table[base], base, ids, feedback=feedback)
        observed = parse_counts(
            table[cases],
            cases,
            ids,
            empty_means=read_empty_means(call),
            censor_min=call.integer("CENSOR_MIN"),
            censor_max=call.integer("CENSOR_MAX"),
            exposure=exposure,
            feedback=feedback,
        )
        informative = (observed.observed | observed.censored) & (exposure > 0)
        doubt_unlisted_zeros(
            observed.bounds()[0], ~informative & (exposure > 0), cases, ids, feedback
        )
        for name, values in ((cases, observed.values), (base, exposure)):
            doubt_row_numbers(values, name, feedback)
        design = None
        if names:
            design = build_design(table[names], ids, informative=informative, feedback=feedback)
    account = Account(observed.values, source="layer")
    account.remark(observed.censored.sum(), "withheld counts besides")
    account.announce(feedback)
    return AreaData(observed, exposure, has_expected, base, design)


def read_area_model(call: Call, smoother: Smoother | None = None) -> AreaModel:
    from ...core.models.area.settings import AreaModel

    return AreaModel(
        smoother=Smoother(call.choice("MODEL")) if smoother is None else smoother,
        parts=read_parts(call),
        prior_sd=call.text("PRIOR_SD"),
        prior_sd_unstructured=call.text("PRIOR_SD_UNSTRUCTURED"),
        prior_mix=call.text("PRIOR_MIX"),
    )
