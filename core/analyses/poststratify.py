"""Carry prevalence to small areas: a survey fit, weighted by each area's own people."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .common import results, sampling, survey, tables
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from scipy import sparse

    from ..surveys.population import LongTable
    from .common.inputs import Features


class Poststratify(Analysis):
    ID = "poststratify"
    TITLE = "Carry prevalence to small areas"
    GROUP = Group.SURVEYS
    TAGS = "post-stratification,mrp,zip,zcta,census,small area,cases,age-adjusted,congdon"
    POSITIONAL = "INPUT FIT POPULATION"
    HELP = """
Gives the prevalence and the number of cases in areas that a survey does not identify, such as ZIP
areas. The saved fit of a survey model predicts each kind of person; each small area's census
counts then weight those predictions, draw by draw.

<b>What to enter.</b> The saved fit, the small areas, and a long population table with a column for
each of the fit's traits (<i>Reshape a census table</i> makes one). A trait that the census gives
only apart, such as education by sex, goes in the <i>mix</i> table. Say which of the fit's counties
or regions each small area lies in, by a field or by a crosswalk. Neither is needed if the small
areas are the fit's own.

<b>Reading the fields.</b> <i>pv_med</i> is the crude prevalence as a proportion, <i>pv_lo</i> and
<i>pv_hi</i> its interval, and <i>pv_cases</i> the number of cases. <i>pv_pabove</i> is the
probability of lying above the prevalence of all the areas together, and <i>pv_flag</i> is high or
low where that is clear. The <i>aa_</i> fields are the same, adjusted for age.

<b>A limit.</b> The survey cannot tell two areas apart that have the same county and the same
people. They get the same estimate, with intervals that allow for differences as large as those
between the fit's regions. So a flag reflects who lives there, and cannot judge a local programme.
"""

    def declare(self, form: Form) -> None:
        form.file("FIT", "Saved survey fit", results.FIT_FILES)
        form.areas("Small areas", id_optional=False)
        form.table("POPULATION", "Population by area and kind of person")
        form.field(
            "POPULATION_ID",
            "Area id in the population table",
            "POPULATION",
            multiple=True,
            help=tables.SEVERAL_IDS,
        )
        form.field("POPULATION_COUNT", "Number of people", "POPULATION", default="population")
        form.field("PLACE_FIELD", "Small area's county or region", optional=True)
        form.table(
            "CROSSWALK",
            "Crosswalk to counties or regions",
            optional=True,
            advanced=True,
            help="For small areas that cross their borders. It takes the place of the field.",
        )
        for name, label in (
            ("CROSSWALK_ID", "Small area id in the crosswalk"),
            ("CROSSWALK_PLACE", "County or region id in the crosswalk"),
            ("CROSSWALK_WEIGHT", "People in each overlap of the crosswalk"),
        ):
            form.field(name, label, "CROSSWALK", optional=True, advanced=True)
        form.table("MIX", "Mix of a trait that the population table lacks", optional=True)
        unset = "Unset, as in the population table."
        for name, label in (
            ("MIX_ID", "Area id of the mix"),
            ("MIX_COUNT", "Count or share of the mix"),
        ):
            form.field(name, label, "MIX", optional=True, advanced=True, help=unset)
        form.text(
            "BY",
            "Traits for the table of subgroups",
            advanced=True,
            help="Survey fields, such as sex;race.",
        )
        survey.declare_standard(form, advanced=True)
        form.text(
            "POPULATION_FIELDS",
            "Columns that stand for the survey's fields",
            advanced=True,
            help="Where the names differ, as in SEX=gender;AGE=band.",
        )
        form.text(
            "RECODE",
            "Recoding rules for the population and the mix",
            lines=True,
            advanced=True,
            help="Maps their categories onto the survey's, as in race: Asian,Other=other.",
        )
        tables.declare_filter(form, "POPULATION", rows="rows of people")
        tables.declare_filter(form, "MIX", "MIX_FILTER", "rows of the mix")
        tables.declare_totals(form)
        form.number(
            "SMALL_AREA_SD",
            "Spread of small areas that the model cannot tell apart",
            minimum=0,
            advanced=True,
            help="A standard deviation on the scale of the fit's link. Unset, it is the spread of "
            "the fit's regions. 0 is the paper's method, whose intervals are too narrow.",
        )
        sampling.declare_seed(form, optional=True)
        results.declare_results(form, "Small-area prevalence")
        form.output_table("OUTPUT_TABLE", "Prevalence by area and subgroup", by_default=False)
        form.output_table("OUTPUT_SPREAD", "Level and spread within regions", by_default=False)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.predictors import predictor
        from ..surveys.census import read_census
        from ..surveys.poststratify import poststratify

        areas = call.areas()
        fit = call.fit("FIT", call.feedback.span(0, 0.02))
        model, outcome = predictor(fit), fit.settings.get("display", {}).get("outcome", "")
        census = read_census(
            model.variables,
            areas.ids,
            _long_table(call, "POPULATION"),
            _long_table(call, "MIX") if call.given("MIX") else None,
            rules=call.text("RECODE"),
            renames=call.text("POPULATION_FIELDS"),
            feedback=call.feedback,
        )
        found = poststratify(
            model,
            census,
            _shares(call, areas, model.places),
            by=call.fields("BY"),
            standard=survey.read_standard(call),
            reading=results.read_reading(call, "prevalence"),
            small_area_sd=call.optional_number("SMALL_AREA_SD"),
            seed=call.integer("SEED"),
            feedback=results.start_fit(call, "prevalence"),
        )
        call.outputs.table("OUTPUT_TABLE", found.subgroups)
        call.outputs.table("OUTPUT_SPREAD", found.spread)
        return results.write_posterior(call, areas, found.posterior, outcome=outcome)


def _long_table(call: Call, name: str) -> LongTable:
    id_field = call.text(f"{name}_ID") or call.text("POPULATION_ID")
    count_field = call.text(f"{name}_COUNT") or call.text("POPULATION_COUNT")
    condition = call.condition("MIX_FILTER" if name == "MIX" else "FILTER")
    return tables.read_people(call, name, id_field, count_field, condition, call.text("RECODE"))


def _shares(call: Call, areas: Features, places: tuple[str, ...]) -> sparse.csr_matrix:
    from ..surveys.crosswalk import shares_from_crosswalk, shares_from_field

    field = call.text("PLACE_FIELD")
    if not call.given("CROSSWALK"):
        values = areas.column(field) if field else areas.ids
        return shares_from_field(areas.ids, values, field, places, call.feedback)
    fields = [call.text(f"CROSSWALK_{role}") for role in ("ID", "PLACE", "WEIGHT")]
    if field or not all(fields[:2]):
        raise InputError(
            "With a CROSSWALK, choose CROSSWALK_ID and CROSSWALK_PLACE, and no PLACE_FIELD."
        )
    table = call.table("CROSSWALK", fields)
    return shares_from_crosswalk(
        areas.ids, table, fields[0], fields[1], fields[2], places, call.feedback
    )
