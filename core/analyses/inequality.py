"""Inequality: between quantiles of the areas, or between two groups of people."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..choices import Scale
from ..errors import InputError, about, name_some
from ..feedback import Feedback, Quiet
from .common import display, results
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form
from .common.outputs import Column, columns_of
from .summarize_fit import default_to_fitted

if TYPE_CHECKING:
    import numpy as np

    from ..posterior.gaps import Divided
    from ..posterior.posterior import Posterior, Quantity
    from ..posterior.summary import QuantitySummary, Summary
    from .common.inputs import Features

    Divide = Callable[[Posterior, Feedback], tuple[Sequence[Quantity], Sequence[Divided]]]


class Inequality(Analysis):
    ID = "inequality"
    TITLE = "Inequality"
    GROUP = Group.RESULTS
    TAGS = "disparity,gap,deprivation,poverty,quintile,slope index,sii,rii,excess,rate ratio,race"
    POSITIONAL = "INPUT FIT"
    HELP = """
Measures the gap between rich and poor areas, or between two groups of people, from a saved fit.

<b>By deprivation.</b> Choose a field that ranks the areas. They are cut into quantiles of about
equal population, and each gets its own estimate. The <i>slope index</i> is the change from the
start of the first quantile to the end of the last, along a straight line through them all. The
<i>relative index</i> is the ratio of those two ends. Quantile 1 has the lowest values, unless you
turn the order round.

<b>Between two groups.</b> Name them, with the reference last, as in <i>Black;White</i>. The fit
must have those groups. The layer then maps their ratio, <i>gr</i>, and their difference, <i>gd</i>.

<b>Excess cases</b> are those beyond the rates of the reference group, or of the better-off end of
the ranking. For a fit over time, everything is given for each period. The report has the plots, and
states each definition.
"""

    def declare(self, form: Form) -> None:
        form.file("FIT", "Saved fit", results.FIT_FILES)
        form.areas()
        form.field("RANK_FIELD", "Rank the areas by", optional=True, help="Such as deprivation.")
        form.integer("QUANTILES", "Number of quantiles", 5, minimum=2, maximum=100)
        form.flag("DESCENDING", "Quantile 1 has the highest values")
        form.text("COMPARE_GROUPS", "Two groups to compare", help="In place of the ranking.")
        scales = ["Linear", "Log", "Logit"]
        form.choice("SCALE", "Scale of the regression", scales, words=tuple(scales), advanced=True)
        form.text("RESULT", "Prefix of the result", advanced=True, help="Unset, the fit's first.")
        form.field(
            "POPULATION",
            "Population",
            optional=True,
            advanced=True,
            help="For a fit that has only expected cases, or no population at all.",
        )
        form.number("CONFIDENCE", "Probability that flags an area", 0.95, advanced=True)
        form.number("LEVEL", "Level of the intervals", 0.95, advanced=True)
        display.declare_display(form, results.AS_FITTED)
        form.output_layer("OUTPUT", "Inequality by area", optional=True)
        form.output_table("OUTPUT_TABLE", "Estimates by quantile or group", optional=True)
        form.output_table("OUTPUT_INDICES", "Indices and excess cases", optional=True)
        form.output_file("OUTPUT_REPORT", "Report", results.REPORT_FILES, by_default=True)
        form.returns("SII", "Slope index, in the last period")
        form.returns("RII", "Relative index, in the last period")
        form.returns("EXCESS", "Excess cases, over all periods")
        results.declare_trust(form)

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np
        import pandas as pd

        from ..posterior import gaps
        from ..posterior.convergence import judge
        from ..posterior.matching import inverse, locate_features
        from ..posterior.public import public_fit
        from ..posterior.summary import Reading, Summary

        if call.given("RANK_FIELD") == call.given("COMPARE_GROUPS"):
            raise InputError("Give either RANK_FIELD or COMPARE_GROUPS.")
        feedback, own = call.feedback, set(call.values)
        call.outputs.refuse_public_files()
        fit = call.fit("FIT", feedback.span(0, 0.1))
        default_to_fitted(call, fit)
        for name in {"BREAKS", "PREFIX"} - own:  # the fit's are for its own results
            call.values.pop(name, None)
        reading, areas = (
            Reading(None, call.number("CONFIDENCE"), call.number("LEVEL")),
            call.areas(),
        )
        positions = locate_features(fit.graph.ids, areas.ids, areas.id_field, feedback)
        prefix, features = (
            gaps.chosen_result(fit, call.text("RESULT")),
            inverse(positions, fit.graph.size),
        )
        summary = Summary(fit, reading, (), pd.DataFrame(), judge(fit), ())
        outcome = fit.settings.get("display", {}).get("outcome", "")
        summary = summary.shown_as(display.read_display(call, areas, outcome), areas.ids)
        call.verdict = summary.verdict
        if not summary.verdict.trusted:
            call.outputs.mark_failed()
        if call.given("RANK_FIELD"):
            divide, names = _by_quantile(call, areas, features, positions, fit, prefix)
        else:
            names = call.fields("COMPARE_GROUPS")

            def divide(fit: Posterior, part: Feedback) -> Any:
                return gaps.two_groups(fit, prefix, names, part)

        mapped, parts = divide(fit, feedback.span(0.1, 0.5))
        public = public_fit(fit, feedback)
        moved = divide(public, Quiet(feedback).span(0.5, 0.8)) if public else ((), ())
        summary = replace(
            summary, quantities=_summaries(summary, [mapped], [moved[0]], [areas.id_field])
        )
        _write_map(call, areas, summary, positions)
        found = _write_tables(call, summary, parts, moved[1], np.array(names))
        _write_report(call, areas, features, summary, found)
        rows = found.indices[found.indices["group"] == parts[0].group]
        last = rows[rows["period"] != gaps.ALL_PERIODS].iloc[-1]
        return {
            "SII": last.get("sii"),
            "RII": last.get("rii"),
            "EXCESS": rows["excess"].iloc[-1],
            "TRUSTED": summary.verdict.trusted,
            "CAUTIONS": "\n".join(summary.verdict.doubts),
        }


def _by_quantile(
    call: Call,
    areas: Features,
    features: np.ndarray,
    positions: np.ndarray,
    fit: Posterior,
    prefix: str,
) -> tuple[Divide, list[Any]]:
    import numpy as np

    from ..measures.inequality import quantiles_of
    from ..posterior import gaps
    from ..posterior.matching import spread
    from ..publish.styles import quantile_style
    from ..tables.values.numbers import to_numbers
    from .common.totals import read_population

    field, population = call.text("RANK_FIELD"), read_population(call, areas, features)
    with about(f"Layer '{areas.name}'"):
        ranks = spread(
            to_numbers(areas.column(field), field, areas.ids, feedback=call.feedback), features
        )
    people = gaps.people_of(fit, prefix) if population is None else population
    if len(blank := features[np.isnan(ranks) & (features >= 0)]):
        named = name_some(areas.ids[row] for row in blank)
        call.feedback.warn(f"'{field}' is empty in {named}, which are left out.")
    known, quantile = np.isfinite(ranks) & (people > 0), np.full(len(ranks), -1)
    sign = -1 if call.flag("DESCENDING") else 1
    quantile[known] = quantiles_of(sign * ranks[known], people[known], call.integer("QUANTILES"))
    if (count := int(quantile.max()) + 1) < 2:
        raise InputError(f"'{field}' does not tell the areas apart. Choose another RANK_FIELD.")
    call.feedback.info(
        f"The {count} quantiles hold {', '.join(map(str, np.bincount(quantile[known])))} areas."
    )
    numbers = spread(np.where(known, quantile + 1, np.nan), positions)
    column = Column("quantile", numbers, f"Quantile of {field}", int)
    call.outputs.features("OUTPUT", areas, [column], styles=[quantile_style(column.alias, count)])

    def divide(fit: Posterior, part: Feedback) -> Any:
        return (), list(gaps.by_quantile(fit, prefix, quantile, population, part))

    return divide, list(range(1, count + 1))


def _summaries(
    summary: Summary,
    own: Sequence[Sequence[Quantity]],
    moved: Sequence[Sequence[Quantity]],
    by: Sequence[str],
) -> tuple[QuantitySummary, ...]:
    """The rows of each part in turn, with the estimates for publication."""
    from ..feedback import LOGGED
    from ..posterior.public import carrying
    from ..posterior.summary import end_to_end, summarize_quantities

    exact, public = (
        end_to_end([summarize_quantities(tuple(x), summary.reading, False, LOGGED) for x in each])
        for each in (own, moved)
    )
    return carrying(summary.posterior, [x.stamped(summary.verdict) for x in exact], public, by)


def _write_map(call: Call, areas: Features, summary: Summary, positions: np.ndarray) -> None:
    from ..posterior.matching import take_rows
    from ..posterior.summary import fields_of

    if shown := take_rows(summary.quantities, positions):
        summary.announce_findings(call.feedback)
        styles = display.styles_of(summary, shown, None)
        call.outputs.features("OUTPUT", areas, fields_of(shown, None), styles=styles)


def _write_tables(
    call: Call,
    summary: Summary,
    parts: Sequence[Divided],
    moved: Sequence[Divided],
    names: np.ndarray,
) -> Any:
    import numpy as np
    import pandas as pd

    from ..posterior import gaps
    from ..posterior.summary import fields_of
    from ..report.inequality import Gaps, findings

    field, scale = call.text("RANK_FIELD"), Scale(call.choice("SCALE"))
    by, reference = ("quantile", gaps.best_end(parts)) if field else ("group", -1)
    if scale == Scale.LOGIT and parts[0].totals.kind != "prevalence":
        raise InputError("The logit SCALE is for a prevalence.")
    rows = pd.DataFrame([x[:2] for x in parts for _ in names], columns=["period", "group"])
    rows[by] = np.resize(names, len(rows))
    naming = rows.loc[:, (rows.nunique() > 1) | (rows.columns == by)]
    own, public = ([[x.totals] for x in each] for each in (parts, moved))
    (found,) = _summaries(summary, own, public, list(naming))
    found.columns["size"] = np.concatenate([np.asarray(x.totals.exposure) for x in parts])
    call.outputs.table("OUTPUT_TABLE", [*columns_of(naming), *fields_of((found,), None)])
    indices = gaps.indices(parts, reference, scale if field else None, summary.reading.level)
    call.outputs.table("OUTPUT_INDICES", indices.replace({"period": {"": None}}))
    ends = ("lowest", "highest")[:: -1 if call.flag("DESCENDING") else 1]
    stated = Gaps(
        found.quantity.label,
        rows.assign(**{x: found.columns[x] for x in ("med", "lo", "hi")}),
        indices,
        by,
        f"quantile {names[reference]}" if field else f"'{names[-1]}'",
        f"Quantile 1 has the {ends[0]} values of '{field}', and the last has the {ends[1]}."
        * bool(field),
        scale,
    )
    for text in findings(stated, summary.reading.level):
        call.feedback.info(text)
    return stated


def _write_report(
    call: Call, areas: Features, features: np.ndarray, summary: Summary, gaps: Any
) -> None:
    from ..posterior.matching import spread

    if report := call.outputs.file("OUTPUT_REPORT"):
        from ..report.choropleth import Choropleth
        from ..report.inequality import write_report

        choropleth = None
        if summary.quantities and areas.has_geometry:
            shapes = list(spread(areas.geometries, features))
            choropleth = Choropleth(shapes, areas.is_geographic, call.feedback.span(0.9, 0.95))
        write_report(report, gaps, summary, choropleth)
