"""The shipped graphical models, as steps. `scripts/record manual` writes chains/ from these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from ..core.analyses.common.analysis import Analysis, Group, form_of
from ..core.analyses.common.form import Form
from ..core.analyses.expected_counts import ExpectedCounts
from ..core.analyses.neighbors import Neighbors
from ..core.analyses.poststratify import Poststratify
from ..core.analyses.smooth_over_time import SmoothOverTime
from ..core.analyses.smooth_risk import SmoothRisk
from ..core.analyses.suppress import Suppress
from ..core.analyses.survey_prevalence import SurveyPrevalence

VERDICT = ("CONVERGED", "TRUSTED", "CAUTIONS")


class From(NamedTuple):
    """An earlier step's output."""

    step: str
    output: str = "OUTPUT"


@dataclass(frozen=True)
class Step:
    analysis: type[Analysis]
    asks: str  # the parameters that the user gives. MINE=OWN has another name in the chain
    fixed: Mapping[str, Any] = field(default_factory=dict)  # the others take their defaults
    outputs: Mapping[str, str] = field(default_factory=dict)  # with their labels
    title: str = ""

    @property
    def asked(self) -> dict[str, str]:
        """The chain's name for each of the step's own."""
        return {x.rpartition("=")[2]: x.partition("=")[0] for x in self.asks.split()}


@dataclass(frozen=True)
class Recipe:
    title: str
    group: Group
    summary: str
    help: str
    steps: Mapping[str, Step]
    last_fit: str
    changes: Mapping[str, Mapping[str, Any]]  # to the parameters as their steps declare them

    @cached_property
    def form(self) -> Form:
        form = Form()
        for step in self.steps.values():
            for own, name in step.asked.items():
                each = form_of(step.analysis).parameters[own]
                named: dict[str, Any] = {"name": name, "parent": step.asked.get(each.parent, "")}
                form.parameters.setdefault(
                    name, replace(each, **named, **self.changes.get(name, {}))
                )
        form.returned = form_of(self.steps[self.last_fit].analysis).returned
        return form


_TABLE = "INPUT ID_FIELD TABLE TABLE_ID {}CASES POPULATION LAYER_POPULATION STRATA"
_PREPARED = (
    " POPULATION_TABLE POPULATION_ID POPULATION_COUNT FILTER RECODE YEARS COVERAGE WEEKS "
    "CUMULATIVE NEW_CASES CROSSWALK CROSSWALK_SHARE"
)
_SHOWN = " TITLE NAME_FIELD BREAKS"
_LINKS = Step(Neighbors, "ID_FIELD LINK_PARTS", {"INPUT": From("expected")})
_COUNTS = {"OBSERVED": "observed", "EXPECTED": "expected", "NEIGHBORS": From("neighbors")}
_REPORT = {"OUTPUT_REPORT": "Report (shows withheld areas too)"}
_READ_IT = (
    "Read the report's verdict before you publish. The report itself still shows the withheld "
    "areas.\nFor other settings, run the algorithms one by one, or open this chain's file "
    "(provider/chains in the plugin's folder) in the modeler and save your own copy."
)
_ADVANCED, _PLAIN = {"advanced": True}, {"advanced": False}


def _published(source: From, label: str, title: str = "", **fixed: str) -> Step:
    given = {"INPUT": source, "PREFIX": "rr", **fixed}
    return Step(Suppress, "ID_FIELD RULE MIN_COUNT", given, {"OUTPUT": label}, title)


CHAINS = {
    "cases_to_map": Recipe(
        "From a table of cases to a map",
        Group.AREAS,
        "Expected counts, neighbours, smoothing and suppression in one step",
        "Runs a registry's whole job in one step: expected counts from a table of cases and "
        "population, queen neighbours, smoothed relative risk (BYM2), and suppression of the areas "
        "that should not be published.\nThe table has a row for each area and stratum, such as age "
        f"and sex. {_READ_IT}",
        {
            "expected": Step(ExpectedCounts, _TABLE.format("") + _PREPARED),
            "neighbors": _LINKS,
            "smooth": Step(
                SmoothRisk,
                "ID_FIELD METHOD SEED" + _SHOWN,
                {"INPUT": From("expected"), **_COUNTS},
                _REPORT,
            ),
            "publish": _published(From("smooth"), "Suppressed results", OBSERVED="observed"),
        },
        "smooth",
        {},
    ),
    "years_to_maps": Recipe(
        "From cases by year to maps over time",
        Group.AREAS,
        "Expected counts by period, smoothing over time and suppression in one step",
        "From a table or a list of cases by year to a map for each year and a map of the trends: "
        "expected counts by period, queen neighbours, smoothing over time, and suppression of what "
        "should not be published.\nThe table has a row for each area, period and stratum, or for "
        f"each case. {_READ_IT}",
        {
            "expected": Step(
                ExpectedCounts, _TABLE.format("PERIOD PERIOD_LENGTH ") + _PREPARED + " INTERPOLATE"
            ),
            "neighbors": _LINKS,
            "smooth": Step(
                SmoothOverTime,
                "INPUT ID_FIELD METHOD FORECAST RELATIVE_TO SEED" + _SHOWN,
                {"TABLE": From("expected", "OUTPUT_PERIODS"), "PERIOD": "period", **_COUNTS},
                {**_REPORT, "OUTPUT_TREND": "The whole map by period"},
            ),
            "periods": _published(
                From("smooth", "OUTPUT_PERIODS"),
                "Risk by period",
                "Suppress the maps by period",
            ),
            "publish": _published(
                From("smooth"), "Latest risk and trend", "Suppress the latest map"
            ),
        },
        "smooth",
        {
            "PERIOD": {"label": "Period"},
            "RELATIVE_TO": {"optional": True},
            **dict.fromkeys(("PERIOD_LENGTH", "METHOD", "FORECAST"), _PLAIN),
        },
    ),
    "survey_to_map": Recipe(
        "From a survey to a map",
        Group.SURVEYS,
        "From survey respondents to prevalence in small areas, in one step",
        "Fits a health survey by region, and carries the fit to small areas by their census "
        "populations.\nThe population table has a row for each small area and kind of person, with "
        "columns named as the survey's age, group and split fields. A trait that the census gives "
        "only apart, such as education, goes in the mix table. Read the report's verdict before "
        "you publish the layer.\nFor county covariates or a crosswalk, run 'Survey prevalence by "
        "region' and 'Carry prevalence to small areas' one by one.",
        {
            "fit": Step(
                SurveyPrevalence,
                "REGIONS=INPUT REGION_ID=ID_FIELD SURVEY OUTCOME CASE_VALUES NONCASE_VALUES "
                "SURVEY_AREA WEIGHT STRATUM PSU AGE_FIELD GROUP_FIELD FACTORS SPLIT_FIELD RECODE "
                "AGE_BREAKS LINK CHAINS DRAWS SEED",
                outputs={"OUTPUT_REPORT": "Report"},
            ),
            "carry": Step(
                Poststratify,
                "INPUT ID_FIELD PLACE_FIELD POPULATION POPULATION_ID POPULATION_COUNT MIX" + _SHOWN,
                {"FIT": From("fit", "OUTPUT_FIT")},
                {"OUTPUT": "Small-area prevalence"},
            ),
        },
        "carry",
        {
            "REGION_ID": {"label": "Region id"},
            "SURVEY_AREA": {"label": "Respondent's region"},
            "ID_FIELD": {"label": "Small area id"},
            "PLACE_FIELD": {"label": "Small area's region"},
            "POPULATION_ID": {"multiple": False},
            **dict.fromkeys(("FACTORS", "POPULATION_COUNT", "MIX"), _ADVANCED),
        },
    ),
}
