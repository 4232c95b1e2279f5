"""From a table of cases to an atlas: a registry's whole job."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import InputError, about, name_some
from ..posterior.verdict import FAILED
from ..tables.case_fields import Needs, needs_of_periods
from . import smooth_over_time, smooth_risk
from .atlas import Atlas
from .common import cases, counts, neighborhood, periods, repeating, results, sampling
from .common.analysis import Analysis, Group, form_of
from .common.call import Call
from .common.display import declare_display, read_display
from .common.form import Form, Shape
from .common.outputs import Column
from .expected_counts import ExpectedCounts, read_case_fields
from .suppress import Suppress, publish_layer, write_public

if TYPE_CHECKING:
    from ..tables.case_fields import CaseFields
    from ..tables.cases.tally import CaseTables
    from .common.inputs import Features
    from .frames.outputs import Written


class TableToAtlas(Analysis):
    ID = "table_to_atlas"
    TITLE = "From a table of cases to an atlas"
    GROUP = Group.AREAS
    TAGS = "registry,cancer atlas,batch,repeat,sites,sex,publish,annual,smr,sir"
    POSITIONAL = "INPUT TABLE"
    HELP = """
Does a registry's whole job in one step. It works out the expected cases, smooths the relative
risks, protects the small counts, and makes one atlas of all the results.

<b>What to enter.</b> The areas, and one table of cases. Give the <i>expected cases</i> if the table
has them, and otherwise the <i>population</i> and its <i>strata</i>. Under <i>A separate result for
each</i>, choose fields such as site and sex. With a <i>period</i>, the atlas has a slider over
time.

<b>Read the report before you publish.</b> A result that cannot be fitted, or that fails its checks,
is named there and in the log, and is left out of the atlas.

<b>Next year.</b> The run's parameters are saved in a file that <tt>qgis_process</tt> can run again.
Give the layer that you last published, under <i>Advanced</i>, to keep its classes and to list the
areas whose flag has changed.
"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        cases.declare_table(form, "Table of cases")
        form.field("EXPECTED", "Expected cases, in place of the population", "TABLE", optional=True)
        form.borrow(form_of(ExpectedCounts), "STRATA")
        repeating.declare_repeat(form)
        periods.declare_period(form, "Period, for maps over time")
        declare_display(form)
        form.borrow(form_of(Atlas), "NOTES", advanced=True)
        form.borrow(form_of(smooth_risk.SmoothRisk), "METHOD", advanced=True)
        form.borrow(form_of(Suppress), "RULE", "MIN_COUNT", advanced=True)
        form.layer(
            "PREVIOUS",
            "The layer that was last published",
            Shape.ANY_GEOMETRY,
            optional=True,
            advanced=True,
            help="Its classes are kept, and the flags that have changed since are listed.",
        )
        form.borrow(form_of(ExpectedCounts), "LAYER_POPULATION", advanced=True)
        cases.declare_preparation(form)
        form.borrow(form_of(ExpectedCounts), "AGE_FIELD", "EMPTY_CASES", "CENSOR_MIN", "CENSOR_MAX")
        counts.declare_smoother(form)
        neighborhood.declare_neighbors(form)
        sampling.declare_sampling(form)
        form.output_layer("OUTPUT", "Layer to publish", optional=True)
        form.output_file(
            "OUTPUT_ATLAS", "Atlas", results.REPORT_FILES, by_default=True, optional=False
        )
        form.output_file(
            "OUTPUT_REPORT", "Report (confidential)", results.REPORT_FILES, by_default=True
        )
        form.output_table("OUTPUT_CHANGES", "Flags that have changed", optional=True)
        form.output_file(
            "OUTPUT_RUN",
            "This run's parameters",
            "JSON files (*.json)",
            advanced=True,
            help="Unset, the file goes beside the atlas, with the same name.",
        )
        form.returns("CONVERGED", "Every fit converged", bool)
        results.declare_trust(form)

    def execute(self, call: Call) -> dict[str, Any]:
        from .common.previous import as_previous, read_previous
        from .common.run_file import write_run
        from .frames.call import step

        areas, previous, feedback = call.areas(), read_previous(call), call.feedback
        atlas = call.outputs.file("OUTPUT_ATLAS")
        call.outputs.refuse_confidential_file("OUTPUT", [])
        values, fitted = _fit(call, areas)

        layer, log = fitted.to_features(), feedback.span(0.8, 0.9)
        chosen = {"INPUT": layer, "POPULATION": "", "PREFIX": _trusted(call, fitted)}
        suppressing = step(call, Suppress, chosen, log)
        fields, shown, _ = publish_layer(suppressing, layer)
        if previous is not None:
            shown, changes = as_previous(layer, shown, previous, log)
            call.outputs.table("OUTPUT_CHANGES", changes)
        of_periods = [each for each in fitted.columns if each.name in fields]
        same = areas.only(fields).take(layer.origin).extended(of_periods)
        for outputs, features in ((call.outputs, same), (suppressing.outputs, layer.only(fields))):
            write_public(outputs, features, shown, layer.aliases)

        public = {"INPUT": suppressing.outputs.written["OUTPUT"].to_features()}
        Atlas().execute(step(call, Atlas, public, feedback.span(0.9, 0.95), {"OUTPUT": atlas}))
        run = call.outputs.file("OUTPUT_RUN") or call.outputs.file("OUTPUT_ATLAS", ".json")
        write_run(call, run)
        return {name: values[name] for name in call.form.returned}


def _fit(call: Call, areas: Features) -> tuple[dict[str, Any], Written]:
    """The model's returned values, and its confidential layer."""
    from .frames.call import step
    from .frames.inputs import FrameFeatures

    fields, has_expected = read_case_fields(call), call.given("EXPECTED")
    if has_expected:
        fields = cases.with_expected(call, replace(fields, strata=()))
    by_period = call.given("PERIOD")
    needs = needs_of_periods(has_expected) if by_period else Needs(has_expected=has_expected)
    tables, fields = cases.read_tables(call, areas, fields, needs)
    model = smooth_over_time.SmoothOverTime if by_period else smooth_risk.SmoothRisk
    copy = FrameFeatures.like(areas, with_shapes=True)
    given = {"INPUT": copy, "POPULATION": "", "OBSERVED": "observed", "EXPECTED": "expected"}
    fitting = step(call, model, given, call.feedback.span(0, 0.8), {"OUTPUT_REPORT": call.outputs})
    fitting.graph = neighborhood.read_graph(call, areas)
    fitting.display = read_display(call, areas)
    fitting.feedback.cautions += call.feedback.cautions
    work = _over_time if by_period else _smooth
    values = repeating.for_each_kind(fitting, copy, work, tables, fields, has_expected, by=call)
    fitting.announce_verdict()
    return values, fitting.outputs.written["OUTPUT_PERIODS" if by_period else "OUTPUT"]


def _over_time(
    call: Call, areas: Features, tables: CaseTables, fields: CaseFields, has_expected: bool
) -> dict[str, Any]:
    if not has_expected:
        call.values.pop("EXPECTED")
    return smooth_over_time.smooth(call, areas, tables, fields)


def _smooth(
    call: Call, areas: Features, tables: CaseTables, fields: CaseFields, has_expected: bool
) -> dict[str, Any]:
    from ..tables.cases.expected import expected_counts
    from ..tables.cases.period_counts import add_up_by_area

    with about(f"Table '{tables.cases.attrs['name']}'"):
        if has_expected:
            observed, expected, account = add_up_by_area(areas.ids, tables, fields, call.feedback)
        else:
            found = expected_counts(areas.ids, tables, fields, feedback=call.feedback)
            observed, expected, account = found.observed, found.expected, found.account
    columns = [Column("observed", observed.as_column()), Column("expected", expected)]
    naming = areas.only([areas.id_field, areas.name_field])
    return {**smooth_risk.smooth(call, naming.extended(columns)), **cases.accounted(account)}


def _trusted(call: Call, fitted: Written) -> list[str]:
    """The prefixes of the risks that did not fail."""
    trust = {each.name: set(each.values) for each in fitted.columns if each.name.endswith("_trust")}
    risks = dict.fromkeys(x.mapped for x in fitted.styles if x.mapped and x.mapped.kind == "ratio")
    failed = [each for each in risks if FAILED in trust[f"{each.prefix}_trust"]]
    if len(failed) == len(risks):
        raise InputError(
            "No fit passed its checks, so there is nothing to publish. The log has the reasons."
        )
    if failed:
        call.feedback.warn(f"Left out of the atlas: {name_some((x.label for x in failed), 100)}.")
    return [each.prefix for each in risks if each not in failed]
