"""The parameters of a table of cases, as counts, a line list or points, and of its people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...choices import PeriodLength, Weeks
from ...errors import InputError, about
from ...tables.case_fields import STAND_IN, CaseFields, EmptyCases, Needs, OmittedMeans
from . import periods, tables
from .call import Call
from .form import Form, Kind

if TYPE_CHECKING:
    import pandas as pd

    from ...tables.cases.account import Account
    from ...tables.cases.tally import CaseTables, Places
    from .inputs import Condition, Features

CASES_HELP = """
<b>From a registry.</b> A list with a row for each case will do: leave <i>Cases</i> empty, and give
the people as a field of the layer, or as a separate table under <i>Advanced</i>. Ages in years are
cut into the people's bands. For a layer of case points, leave the table's area id empty too.

<b>Totals</b> among the rows are known by their sums and left out. The log ends its reading with the
cases in the file, those on the map, and where the rest went.
"""

_OMITTED = ("Zero cases", "Withheld because it is small (censored)", "No data")
_MORE_THAN_ANY_COUNT = 1e9
_RARE: dict[str, Any] = {"optional": True, "advanced": True}


def declare_table(form: Form, label: str) -> None:
    declare_source(form, label)
    declare_cases(form, "CASES", "Cases")
    form.field(
        "POPULATION", "Population", "TABLE", optional=True, help="People, or person-years, at risk."
    )


def declare_source(form: Form, label: str) -> None:
    form.table("TABLE", label)
    form.field(
        "TABLE_ID",
        "Area id in the table",
        "TABLE",
        multiple=True,
        optional=True,
        help="May be empty if it has the name of the areas' id, if the cases are points, or if "
        f"there is a column for each area. {tables.SEVERAL_IDS}",
    )


def declare_cases(form: Form, name: str, label: str) -> None:
    form.field(
        name,
        label,
        "TABLE",
        optional=True,
        help="May be empty if each row is one case, or if each period or area has a column.",
    )


def declare_layer_population(form: Form) -> None:
    form.field(
        "LAYER_POPULATION",
        "Population, if it is in the layer of areas",
        optional=True,
        help="One count of people for each area, which then serves for all of the cases.",
    )


def declare_preparation(form: Form) -> None:
    """The separate table of people, points, and how both tables are prepared."""
    form.table(
        "POPULATION_TABLE",
        "Separate table of population",
        help="By the same strata, and by year if you have that.",
        **_RARE,
    )
    form.field("POPULATION_ID", "Area id in that table", "POPULATION_TABLE", multiple=True, **_RARE)
    form.field(
        "POPULATION_COUNT",
        "Population in that table",
        "POPULATION_TABLE",
        help="May be empty if there is a column for each year.",
        **_RARE,
    )
    form.text(
        "POPULATION_FIELDS",
        "Population columns with other names",
        advanced=True,
        help="As in age=band;sex=gender, with the cases' field first.",
    )
    form.choice(
        "OMITTED_MEANS",
        "People with no row of cases have",
        _OMITTED,
        OmittedMeans.ZERO,
        help="Where the population has its own table.",
        **_RARE,
    )
    form.field("X_FIELD", "Case's x or longitude, in a plain table", "TABLE", **_RARE)
    form.field("Y_FIELD", "Case's y or latitude, in a plain table", "TABLE", **_RARE)
    form.add("POINTS_CRS", "CRS of those coordinates", Kind.CRS, help="Unset, the areas'.", **_RARE)
    tables.declare_filter(form, "TABLE")
    tables.declare_filter(form, "POPULATION_TABLE", "POPULATION_FILTER", "rows of people")
    tables.declare_recode(form)
    form.text(
        "AGE_BREAKS",
        "Ages at which wider bands start",
        advanced=True,
        help="Such as 0;15;45;65. Younger people are left out. Unset, the bands are the finest "
        "that the cases and the people share.",
    )
    form.flag(
        "AGE_IN_YEARS",
        "Ages that are bare numbers are years, not codes",
        help="Needed only where the log says that they could be either.",
        **_RARE,
    )
    tables.declare_totals(form)
    periods.declare_calendar(form)
    tables.declare_crosswalk(form, advanced=True)
    form.returns("CASES_IN_FILE", "Cases in the table")
    form.returns("CASES_ON_MAP", "Cases on the map")


def read_fields(
    call: Call, strata: list[str], empty: EmptyCases, cases: str = "CASES"
) -> CaseFields:
    text = call.text
    age = text("AGE_FIELD")
    age = next((name for name in strata if name.casefold() == age.casefold()), age)
    separate = call.given("POPULATION_TABLE")
    if separate and call.given("LAYER_POPULATION"):
        raise InputError("Give the people as LAYER_POPULATION or as POPULATION_TABLE, not both.")
    people = [text("POPULATION_COUNT") * separate, text("LAYER_POPULATION"), text("POPULATION")]
    return CaseFields(
        area=text("TABLE_ID"),
        cases=text(cases),
        population=next(filter(None, people), ""),
        strata=tuple(dict.fromkeys(filter(None, [*strata, age]))),
        population_area=text("POPULATION_ID"),
        empty=empty,
        censor_min=call.integer("CENSOR_MIN"),
        censor_max=call.integer("CENSOR_MAX"),
        omitted=EmptyCases[OmittedMeans(call.choice("OMITTED_MEANS")).name],
        rules=call.text("RECODE"),
        renames=call.text("POPULATION_FIELDS"),
        age=age,
        age_breaks=";".join(call.fields("AGE_BREAKS")),
        age_in_years=call.flag("AGE_IN_YEARS"),
        find_totals=call.flag("FIND_TOTALS"),
        period=text("PERIOD"),
        period_length=PeriodLength(call.choice("PERIOD_LENGTH")),
        interpolate=call.flag("INTERPOLATE"),
        weeks=Weeks(call.choice("WEEKS")),
        cumulative=call.flag("CUMULATIVE"),
        new_cases=call.flag("NEW_CASES"),
        coverage=text("COVERAGE"),
        years=call.optional_number("YEARS"),
    )


def has_people(call: Call) -> bool:
    """Or expected cases."""
    return any(map(call.given, ("EXPECTED", "POPULATION", "LAYER_POPULATION", "POPULATION_TABLE")))


def with_expected(call: Call, fields: CaseFields) -> CaseFields:
    """EXPECTED takes the place of the people."""
    from ...tables.cases.area_counts import exposure_field

    if call.given("POPULATION_TABLE"):
        raise InputError("Give EXPECTED or a POPULATION_TABLE, not both.")
    return replace(
        fields, population=exposure_field(call.text("EXPECTED"), fields.population, call.feedback)
    )


def read_tables(
    call: Call, areas: Features, fields: CaseFields, needs: Needs, more: Sequence[str] = ()
) -> tuple[CaseTables, CaseFields]:
    """With the fields that were left to be found. `more` are further columns of the cases."""
    from ...tables.cases.sources import is_in_layer, people_of_layer, with_usual_ids
    from ...tables.cases.tally import CaseTables
    from ...tables.values.columns import column

    source, people, keep_people = call.source("TABLE"), None, None
    has_xy = call.given("X_FIELD") or call.given("Y_FIELD")
    is_named = needs.periods and source.has_field(areas.id_field)
    at_points = not fields.area and (has_xy or (source.has_points and not is_named))
    separate = call.source("POPULATION_TABLE") if call.given("POPULATION_TABLE") else None
    fields = with_usual_ids(
        fields, areas.id_field, None if at_points else source.sample, separate and separate.sample
    )
    condition, own = call.condition(), call.condition("POPULATION_FILTER")
    if separate:
        people = _read_people(call, fields, own or condition)
    elif own:
        raise InputError("POPULATION_FILTER needs a POPULATION_TABLE. Use FILTER.")
    elif not needs.has_expected and (
        call.given("LAYER_POPULATION") or is_in_layer(fields, source.sample, areas.field_names)
    ):
        call.source("INPUT").refuse_key([fields.population])
        people, fields = people_of_layer(areas.ids, areas.column(fields.population), fields)
    elif not (needs.people or has_people(call)):
        import pandas as pd

        ones = pd.Series(_MORE_THAN_ANY_COUNT, range(len(areas)))
        people, fields = people_of_layer(areas.ids, ones, replace(fields, population=STAND_IN))
    coordinates = [call.text("X_FIELD"), call.text("Y_FIELD")] * at_points
    cases = _read_cases(
        call,
        areas,
        fields,
        needs,
        people,
        [*more, *call.fields("REPEAT_FOR"), *coordinates],
        at_points,
    )
    if separate:
        if condition and not own:
            for_cases, for_people = tables.applies_to(condition, cases, people, "POPULATION_FILTER")
            condition, own = condition if for_cases else own, condition if for_people else own
            narrowed = ["the cases"] * for_cases + ["the people"] * for_people
            call.feedback.info(f"FILTER is applied to {' and '.join(narrowed)}.")
        keep_people = own.passing(people)
    places = _locate(call, areas, cases) if at_points else None
    keep, crosswalk = condition.passing(cases), tables.read_crosswalk(call)
    if condition and not fields.cases and (fields.area or at_points):
        _check_undated(cases, fields, condition, places)
    for name in {column(cases, x).name for x in coordinates if x and not fields.cases}:
        del cases[name]  # they have served, and a long list's take much room
    return CaseTables(cases, people, keep, keep_people, places, crosswalk), fields


def _check_undated(
    cases: pd.DataFrame, fields: CaseFields, condition: Condition, places: Places | None
) -> None:
    """A filter that speaks of empty dates itself is true or false for them, and never null."""
    from ...tables.cases.lost_time import refuse_undated_in_filter
    from ...tables.periods.fields import time_fields
    from ...tables.values.columns import column, columns_named
    from ...tables.values.combinations import distinct_rows

    read = [column(cases, name).name for name in condition.columns or []]
    for name in (x for x in time_fields(cases[read]) if x in read):
        undated = cases[cases[name].isna()]
        if not undated.empty and condition.is_ever_null(undated):
            area = (
                places.area
                if places
                else distinct_rows(cases, columns_named(cases, fields.area))[0]
            )
            refuse_undated_in_filter(cases[name], area)


def _read_cases(
    call: Call,
    areas: Features,
    fields: CaseFields,
    needs: Needs,
    people: pd.DataFrame | None,
    more: Sequence[str],
    at_points: bool,
) -> pd.DataFrame:
    from ...tables.cases.sources import helpful_columns
    from ...tables.cases.wide import wide_cases
    from ...tables.values.cells import fold

    source, wide = call.source("TABLE"), None
    counts = [fields.cases, *[fields.population] * (people is None)]
    if not at_points:
        with about(f"Table '{source.name}'"):
            shape = {"has_people": people is None, "by_period": needs.periods}
            wide = wide_cases(areas.ids, source.sample, fields, **shape)[0]
    if wide:
        counts = [*wide.columns, *filter(source.has_field, counts)]
    filtered = None if wide else call.condition().columns
    is_timed = needs.years or call.given("CROSSWALK") or call.outputs.wanted("OUTPUT_RATES")
    helpful = helpful_columns(source.sample, fields, people, is_timed=is_timed)
    source.refuse_key(counts)
    # A time of day may tell rows of counts apart, or matter to a filter or a rule.
    keeps_times = fields.cases or fields.rules or filtered is None
    dates = [x for x in (fields.period, *helpful) if fold(x) not in map(fold, filtered or [])]
    return tables.read_long(
        call,
        "TABLE",
        [fields.area, fields.period, *more, *(fields.strata if people is None else [])],
        counts,
        wishes=None if filtered is None else [*filtered, *fields.strata, *helpful],
        recoded=fields.rules,
        marked=wide.columns if wide else [fields.cases],
        by_day=[] if keeps_times else dates,
    )


def _read_people(call: Call, fields: CaseFields, condition: Condition) -> pd.DataFrame:
    from ...tables.cases.wide import wide_people

    source = call.source("POPULATION_TABLE")
    with about(f"Table '{source.name}'"):
        wide = wide_people(source.sample, fields)[0]
    filtered = None if wide or fields.period else condition.columns
    source.refuse_key([fields.population])
    return tables.read_long(
        call,
        "POPULATION_TABLE",
        [fields.population_area],
        wide.columns if wide else [fields.population],
        wishes=None
        if filtered is None
        else [*filtered, *fields.strata, *call.fields("REPEAT_FOR")],
        recoded=fields.rules,
    )


def accounted(account: Account) -> dict[str, float]:
    return {"CASES_IN_FILE": account.in_file, "CASES_ON_MAP": account.on_map}


def _locate(call: Call, areas: Features, table: pd.DataFrame) -> Places:
    import numpy as np

    from ...graph.points import locate_points, reprojected
    from ...tables.values.columns import column
    from ...tables.values.numbers import to_numbers

    names = [call.text("X_FIELD"), call.text("Y_FIELD")]
    if all(names):
        with about(f"Table '{table.attrs['name']}'"):
            xy = np.column_stack(
                [to_numbers(column(table, x), x, feedback=call.feedback) for x in names]
            )
        crs = call.text("POINTS_CRS") or areas.crs_wkt
        if not call.given("POINTS_CRS"):
            call.feedback.info("The cases' coordinates are taken to be in the CRS of the areas.")
    elif call.source("TABLE").has_points and not any(names):
        xy, crs = call.source("TABLE").points()
    else:
        raise InputError("Choose TABLE_ID, or give a layer of points, or both X_FIELD and Y_FIELD.")
    if not areas.has_geometry:
        raise InputError(f"'{areas.name}' has no polygons to hold the points. Choose TABLE_ID.")
    return locate_points(
        areas.ids, areas.geometries, reprojected(xy, crs, areas.crs_wkt), call.feedback
    )
