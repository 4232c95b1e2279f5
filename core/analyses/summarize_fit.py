"""Summarize a saved fit: the result fields again, or totals, with no new fit."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..posterior.display import read_breaks
from .common import display, known_totals, periods, results
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..posterior.posterior import Posterior

_OVER_TIME = ("OUTPUT_PERIODS", "OUTPUT_TREND")


class SummarizeFit(Analysis):
    ID = "summarize_fit"
    TITLE = "Summarize a saved fit"
    GROUP = Group.RESULTS
    TAGS = "saved fit,threshold,exceedance,aggregate,totals,county,district,state,dissolve"
    POSITIONAL = "INPUT FIT"
    HELP = """
Reads a saved fit again without running the model: with another threshold, another probability
for the flags or another level for the intervals, or added up to larger districts.

<b>What to enter.</b> Choose the <i>saved fit</i> that a model wrote, and the layer of areas that
was fitted. Whatever you leave unset is as it was in that run.

<b>Totals.</b> Choose a field that names each area's county, district or state. The output then
has one feature for each. Cases are added up in every draw of the model, so the intervals allow for
neighbours' estimates moving together; adding up the areas' own intervals would not.

The <i>table of totals</i> has the same rows, and a last one for all areas together. For a fit by
age or by demographic group, <i>Divide the totals by</i> gives it a row for each group too.

<b>Benchmarking.</b> Under <i>Advanced</i>, give a table of <i>known totals</i> for the districts or
the whole map. The areas are moved until they add up to them, and the output is then of the areas.

<b>Over time.</b> The <i>estimates by period</i> are of the areas, or else of the districts.
"""

    def declare(self, form: Form) -> None:
        form.file("FIT", "Saved fit", results.FIT_FILES)
        form.areas()
        form.number("THRESHOLD", "Threshold for high and low", help=results.AS_FITTED)
        form.number("CONFIDENCE", "Probability that flags an area", help=results.AS_FITTED)
        form.number("LEVEL", "Level of the intervals", help=results.AS_FITTED)
        display.declare_display(form, results.AS_FITTED)
        form.field("GROUP_FIELD", "Add up to the districts in this field", optional=True)
        form.text(
            "BY",
            "Divide the totals by",
            advanced=True,
            help="Grouping fields of a fit by area and group, separated by semicolons; or 'age' "
            "for age-adjusted rates, or 'period' for a fit over time.",
        )
        form.field(
            "POPULATION",
            "Population that weights the areas",
            optional=True,
            advanced=True,
            help="Needed for totals only where the fit has no population or expected counts.",
        )
        known_totals.declare_benchmark(form)
        results.declare_layer(form, "Estimates")
        form.output_table("OUTPUT_TOTALS", "Table of totals", by_default=False)
        form.output_table(
            "OUTPUT_BENCHMARK", "How far benchmarking moved each total", by_default=False
        )
        form.output_table("OUTPUT_PARAMETERS", "Model parameters", by_default=False)
        form.output_file("OUTPUT_REPORT", "Report", results.REPORT_FILES)
        periods.declare_outputs(form, by_default=False)
        results.declare_returned(form)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..posterior.matching import (
            each_period,
            inverse,
            locate_features,
            spread,
            take_rows,
        )
        from ..posterior.public import with_public
        from ..posterior.summary import Reading, fields_of, flag_counts, summarize
        from .common.totals import write_totals

        if call.given("GROUP_FIELD") and call.flag("WRITE_BACK") and not call.given("BENCHMARK"):
            raise InputError("Totals by GROUP_FIELD cannot be written back into the areas.")
        feedback, outputs = call.feedback, call.outputs
        outputs.refuse_public_files()
        fit = call.fit("FIT", feedback.span(0, 0.2))
        default_to_fitted(call, fit)
        read_breaks(call.fields("BREAKS"), fit.quantities[0].kind)
        given = {name: call.optional_number(name.upper()) for name in vars(Reading())}
        reading = Reading(**{name: value for name, value in given.items() if value is not None})
        if "timeline" not in fit.settings and any(map(outputs.wanted, _OVER_TIME)):
            feedback.warn(f"This fit has no periods, so {' and '.join(_OVER_TIME)} are not made.")
        areas, prefix = call.areas(), results.read_prefix(call)
        positions = locate_features(fit.graph.ids, areas.ids, areas.id_field, feedback)
        features = inverse(positions, fit.graph.size)
        moved = known_totals.benchmarked(call, areas, features, fit)
        summary = summarize(moved, reading, feedback.span(0.3, 0.6), fitted=fit)
        then = fit.settings.get("display", {})
        now = display.read_display(call, areas, then.get("outcome", ""))
        summary = summary.shown_as(replace(now, part=then.get("part", "")), areas.ids)
        summary = with_public(summary, feedback.span(0.6, 0.6))
        results.announce(call, summary)

        shown = write_totals(call, areas, features, summary, prefix)
        if shown is None:
            shown = take_rows(summary.quantities, positions)
            styles = display.styles_of(summary, shown, prefix)
            display.announce_opening(call, styles)
            outputs.features("OUTPUT", areas, fields_of(shown, prefix), styles=styles)
            if summary.timeline:
                maps = len(summary.periods[0].columns["med"]) // fit.graph.size
                rows = each_period(positions, fit.graph.size, maps)
                by_period = take_rows(summary.periods, rows)
                periods.write_periods(call, areas, summary, summary.timeline, by_period, prefix)
        if summary.timeline:
            periods.write_trend(call, summary.timeline, summary, prefix)
        outputs.table("OUTPUT_PARAMETERS", summary.parameters)
        if report := outputs.file("OUTPUT_REPORT"):
            from ..report.page import write_report

            write_report(
                report,
                summary,
                shapes=list(spread(areas.geometries, features)),
                geographic=areas.is_geographic,
                feedback=feedback.span(0.9, 0.98),
            )
        return {**summary.values(), **flag_counts(shown)}


def default_to_fitted(call: Call, fit: Posterior) -> None:
    fitted = fit.settings.get("reading", {})
    if fitted and not fitted["id_field"] and call.values.pop("ID_FIELD", None):
        call.feedback.warn("ID_FIELD is ignored, because the fit was made without one.")
    if fitted.get("id_field") == "index" and not call.source("INPUT").has_field("index"):
        fitted = {**fitted, "id_field": None}  # a frame's own
    for name in ("threshold", "confidence", "level", "prefix", "id_field"):
        if fitted.get(name) is not None:
            call.values.setdefault(name.upper(), fitted[name])
    shown = fit.settings.get("display", {})
    if shown.get("titled"):
        call.values.setdefault("TITLE", shown["title"])
    if shown.get("breaks"):
        call.values.setdefault("BREAKS", ";".join(map(repr, shown["breaks"])))
    if call.source("INPUT").has_field(shown.get("name_field", "")):
        call.values.setdefault("NAME_FIELD", shown["name_field"])
