"""Life expectancy, and years of life lost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .common import cases, counts, neighborhood, periods, rates, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..models.rates.settings import AnyStandard
    from ..tables.case_fields import CaseFields
    from ..tables.cases.tally import CaseTables
    from .common.inputs import Features


class LifeExpectancy(Analysis):
    ID = "life_expectancy"
    TITLE = "Life expectancy"
    GROUP = Group.AREAS
    TAGS = "bayesian,life table,chiang,mortality,years of life lost,yll,ypll,premature deaths"
    POSITIONAL = "INPUT TABLE"
    HELP = f"""
Estimates how long people would live at each area's death rates, and the years of life that are lost
to early deaths. An area borrows from its neighbours, its other ages and its other years, so one
that is too small for a life table of its own still gets an estimate and an interval.

<b>What to enter.</b> The areas, and a table of deaths from all causes and of people, by area and
age. It needs every age, and a last band that is open, from 80 or older. Choose the <i>period</i>
for maps over time, and <i>groups</i> such as sex for each one's own result. If the table has no
dates, say how many years of deaths it holds.

<b>Results.</b> <i>le</i> is life expectancy in years; blue is longer. <i>yl</i> is the age-adjusted
rate of years lost before 75. The fields <i>raw</i>, <i>rawlo</i> and <i>rawhi</i> have the area's
own life table, by Chiang's method. Each area is set against the whole map in the same period.

{results.FIELDS_HELP.format(p="le")}"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        cases.declare_table(form, "Deaths and population by area and age")
        form.field("AGE_FIELD", "Age", "TABLE", help=rates.AGES_HELP)
        rates.declare_axes(form)
        form.number("AT_AGE", "Life expectancy at age", 0, minimum=0, maximum=95)
        form.number("LOST_BEFORE", "Count the years lost before age", 75, minimum=1, advanced=True)
        rates.declare_standard(form, advanced=True)
        sampling.declare_method(form, advanced=True)
        cases.declare_preparation(form)
        counts.declare_censoring(form)
        neighborhood.declare_neighbors(form, parts=False)
        sampling.declare_sampling(form)
        results.declare_results(form, "Life expectancy", keep_fit=True)
        periods.declare_outputs(form)

    def execute(self, call: Call) -> dict[str, Any]:
        return rates.for_each_kind(call, _smooth, "years")


def _smooth(
    call: Call, areas: Features, tables: CaseTables, fields: CaseFields, standard: AnyStandard
) -> dict[str, Any]:
    from ..models.rates.settings import life_table

    rows, account = rates.read_rows(call, areas, tables, fields)
    ages = call.number("AT_AGE"), call.number("LOST_BEFORE")
    wanted = life_table(rows, *ages, standard, call.number("PER"), call.feedback)
    return {**rates.smooth(call, areas, wanted), **cases.accounted(account)}
