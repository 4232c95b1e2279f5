"""The parameters of the models for area counts: cases, covariates, censoring and priors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...choices import Smoother
from ...errors import about
from ...tables.case_fields import CaseFields, EmptyCases, EmptyMeans
from .call import Call
from .form import Form
from .neighborhood import read_graph, read_parts

if TYPE_CHECKING:
    import numpy as np

    from ...graph.graph import Graph
    from ...models.area.settings import AreaModel
    from ...tables.cases.area_counts import AreaData
    from .inputs import Features

SMOOTHERS = (
    "BYM2: neighbours and overall mean (recommended)",
    "BYM: the classic convolution model",
    "ICAR: neighbours only",
    "Leroux",
    "Exchangeable: overall mean only",
    "BYM2 with heavy tails: keeps more of a lone outlier",
)

COUNTS_HELP = """
<b>What smoothing may hide.</b> The field that ends in <i>_pcheck</i> is tiny where an area's own
count disagrees with the rest of the map: a real excess, a missing report or a wrong denominator.

<b>Missing counts.</b> An area with an empty count stays on the map, and is predicted from its
neighbours. Marks such as <i>Suppressed</i>, <i>*</i> or <i>&lt;5</i> are read as a count within a
range, never as zero. If your source leaves small counts or zeros empty, say so under
<i>Advanced</i>.
"""

_EMPTY_MEANS = ("No data", "Withheld because it is small (censored)", "Zero")
_SD_HELP = "exponential(rate), normal(0,sd) or gamma_precision(shape,rate)."


def declare_observed(form: Form, *, several: bool = False) -> None:
    more = " Each of several fields gets a result of its own." * several
    form.field(
        "OBSERVED",
        "Observed cases",
        multiple=several,
        help=f"The number of cases or deaths in each area.{more}",
    )


def declare_expected(form: Form, parent: str = "INPUT", *, several: bool = False) -> None:
    """EXPECTED or POPULATION."""
    form.field(
        "EXPECTED",
        "Expected cases",
        parent,
        multiple=several,
        optional=True,
        help="The cases that each area would have at the reference rates. The Expected counts "
        "algorithm works them out." + " Several go in the order of the observed cases." * several,
    )
    declare_population(form, parent)


def declare_population(form: Form, parent: str = "INPUT") -> None:
    form.field(
        "POPULATION",
        "Population, if you have no expected cases",
        parent,
        optional=True,
        help="Expected cases are then the population times the overall rate, with no allowance "
        "for age.",
    )


def declare_covariates(form: Form, parent: str = "INPUT", *, advanced: bool = False) -> None:
    form.field(
        "COVARIATES",
        "Covariates",
        parent,
        multiple=True,
        optional=True,
        advanced=advanced,
        help="Traits of the areas that may explain risk, as in a regression. Text fields are taken "
        "as categories.",
    )
    declare_curves(form, parent)


def declare_curves(form: Form, parent: str) -> None:
    form.field(
        "CURVES",
        "Covariates to fit as smooth curves",
        parent,
        multiple=True,
        optional=True,
        advanced=True,
        help="Fields of numbers whose effect need not be a straight line. The report draws each "
        "curve. They need not be named under COVARIATES too.",
    )


def read_curves(call: Call) -> tuple[str, ...]:
    return tuple(dict.fromkeys(call.fields("CURVES")))


def covariate_names(call: Call) -> list[str]:
    return list(dict.fromkeys([*call.fields("COVARIATES"), *read_curves(call)]))


def declare_smoother(form: Form, *, one_map: bool = True) -> None:
    form.choice(
        "MODEL", "Model", SMOOTHERS if one_map else SMOOTHERS[:-1], Smoother.BYM2, advanced=True
    )


def declare_priors(form: Form, *, scaled: bool = False) -> None:
    """`scaled` where the data have a unit, so that no one default could suit them all."""
    default, forms = "exponential(4.6)", _SD_HELP
    if scaled:
        default, forms = "", f"{forms} Unset, it suits the spread of the estimates."
    form.text(
        "PRIOR_SD",
        "Prior on the standard deviation",
        default,
        advanced=True,
        help=f"{forms} In BYM, this is the spatial effect's.",
    )
    form.text(
        "PRIOR_SD_UNSTRUCTURED",
        "Prior on BYM's unstructured standard deviation",
        default,
        advanced=True,
        help=forms,
    )
    declare_mix_prior(form)


def declare_mix_prior(form: Form) -> None:
    form.text(
        "PRIOR_MIX",
        "Prior on the spatial share (BYM2, Leroux)",
        "beta(1,1)",
        advanced=True,
        help="beta(a,b).",
    )


def declare_censoring(form: Form, *, optional: bool = False) -> None:
    options: dict[str, Any] = {"advanced": True, "optional": optional}
    form.choice("EMPTY_MEANS", "An empty count means", _EMPTY_MEANS, EmptyMeans.NO_DATA, **options)
    form.integer("CENSOR_MIN", "Smallest withheld count", 0, minimum=0, **options)
    form.integer("CENSOR_MAX", "Largest withheld count", 9, minimum=0, **options)


def read_empty_means(call: Call) -> EmptyCases:
    return EmptyCases[EmptyMeans(call.choice("EMPTY_MEANS")).name]


def read_area_data(call: Call, areas: Features, estimated: np.ndarray | None = None) -> AreaData:
    """An `estimated` population takes the place of any field."""
    from ...tables.cases.area_counts import exposure_field, read_area_counts

    expected, names = call.text("EXPECTED"), covariate_names(call)
    base = (
        exposure_field(expected, call.text("POPULATION"), call.feedback)
        if estimated is None
        else ""
    )
    fields = CaseFields(
        area=areas.id_field,
        cases=call.text("OBSERVED"),
        population=base,
        empty=read_empty_means(call),
        censor_min=call.integer("CENSOR_MIN"),
        censor_max=call.integer("CENSOR_MAX"),
    )
    table = areas.table([fields.cases, fields.population, *names])
    call.source("INPUT").refuse_key([fields.cases, fields.population])
    with about(f"Layer '{areas.name}'"):
        return read_area_counts(
            table, areas.ids, fields, bool(expected), names, call.feedback, estimated
        )


def read_area_model(call: Call, smoother: Smoother | None = None) -> AreaModel:
    from ...models.area.settings import AreaModel

    return AreaModel(
        smoother=Smoother(call.choice("MODEL")) if smoother is None else smoother,
        parts=read_parts(call),
        prior_sd=call.text("PRIOR_SD"),
        prior_sd_unstructured=call.text("PRIOR_SD_UNSTRUCTURED"),
        prior_mix=call.text("PRIOR_MIX"),
        curves=read_curves(call),
    )


def read_graph_for(call: Call, areas: Features, model: AreaModel) -> Graph:
    return read_graph(call, areas, needed=model.smoother != Smoother.EXCHANGEABLE)
