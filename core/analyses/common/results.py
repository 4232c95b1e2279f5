"""The step that every model ends with: from a posterior to fields, table, report and saved fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...posterior.display import read_breaks
from .call import Call
from .display import announce_opening, declare_display, read_display, styles_of
from .form import Form
from .outputs import Column, about_column, columns_of

if TYPE_CHECKING:
    import pandas as pd

    from ...feedback import Feedback
    from ...posterior.posterior import Posterior
    from ...posterior.summary import Reading, Summary
    from .inputs import Features

FIT_FILES = "Saved fits (*.sabfit)"
REPORT_FILES = "HTML files (*.html)"
AS_FITTED = "Unset, it is the one that the fit was run with."
FITTING_ENDS = 0.8  # of the progress bar; summaries, the public fit and outputs take the rest

FIELDS_HELP = """
<b>Reading the fields.</b> <i>{p}_med</i> is the estimate to map, and <i>{p}_raw</i> the unsmoothed
value. <i>{p}_lo</i> and <i>{p}_hi</i> are the ends of its 95% interval and <i>{p}_range</i> its
width. <i>{p}_pabove</i> and <i>{p}_pbelow</i> are the probabilities that the true value lies above
or below the threshold; <i>{p}_flag</i> is high or low where one of them reaches 95%.
<i>{p}_relprec</i> is the estimate over the range: under 1, it is too vague to publish.
<i>{p}_status</i> says whether the area had data. <i>{p}_mean</i>, <i>{p}_sd</i>, <i>{p}_rhat</i>
and <i>{p}_ess</i> are the posterior mean, standard deviation and convergence checks.

<b>Can it be trusted?</b> <i>{p}_trust</i> is ok, caution or failed. The log and the report give
the reasons, and what to change. Right-click the layer and choose <i>Styles</i> for the other maps.
"""

_RETURNED = (
    ("CONVERGED", "Converged", bool),
    ("MAX_RHAT", "Largest R-hat", float),
    ("MIN_ESS", "Smallest effective sample size", float),
    ("DIVERGENCES", "Divergences", int),
    ("MEAN_DEVIANCE", "Mean deviance", float),
    ("DIC", "DIC", float),
    ("WAIC", "WAIC", float),
    ("ENGINE_USED", "Engine used", str),
    ("FIT_SECONDS", "Seconds spent fitting", float),
    ("N_HIGH", "Areas flagged high", int),
    ("N_LOW", "Areas flagged low", int),
)


def declare_results(form: Form, label: str = "Estimates", *, keep_fit: bool = False) -> None:
    """All that `write_posterior` uses. `label` names the output layer.

    `keep_fit` saves the fit by default, for a model whose next step needs it.
    """
    declare_display(form)
    declare_reading(form)
    declare_layer(form, label)
    form.output_table("OUTPUT_PARAMETERS", "Model parameters", by_default=False)
    form.output_file("OUTPUT_REPORT", "Report", REPORT_FILES, by_default=True)
    form.output_file("OUTPUT_FIT", "Saved fit", FIT_FILES, by_default=keep_fit)
    declare_returned(form)


def declare_effects(form: Form) -> None:
    form.output_table("OUTPUT_EFFECTS", "The covariates' effects", by_default=False)


def declare_returned(form: Form) -> None:
    for name, description, kind in _RETURNED:
        form.returns(name, description, kind)
    declare_trust(form)


def declare_trust(form: Form) -> None:
    form.returns("TRUSTED", "Converged, and passed its checks", bool)
    form.returns("CAUTIONS", "Every caution, one to a line", str)


def declare_reading(form: Form) -> None:
    form.number(
        "THRESHOLD",
        "Threshold for high and low",
        advanced=True,
        help="Unset, it is 1 for ratios, and otherwise the overall value.",
    )
    form.number("CONFIDENCE", "Probability that flags an area", 0.95, advanced=True)
    form.number("LEVEL", "Level of the intervals", 0.95, advanced=True)


def declare_layer(form: Form, label: str) -> None:
    """PREFIX, WRITE_BACK and OUTPUT."""
    form.text(
        "PREFIX",
        "Prefix of the result fields",
        advanced=True,
        help="Give each run its own to keep several results in one layer.",
    )
    form.flag("WRITE_BACK", "Also write the fields into the input layer", advanced=True)
    form.output_layer("OUTPUT", label, optional=True)


def read_reading(call: Call, kind: str | None = None) -> Reading:
    """Call this before the fit too, with the kind of result, to refuse bad settings early."""
    from ...posterior.summary import Reading, check_threshold

    read_prefix(call)
    threshold = call.optional_number("THRESHOLD")
    if threshold is not None and kind is not None:
        check_threshold(threshold, kind)
    return Reading(threshold, call.number("CONFIDENCE"), call.number("LEVEL"))


def read_prefix(call: Call) -> str | None:
    from ...posterior.summary import checked_prefix

    return checked_prefix(call.text("PREFIX"))


def start_fit(call: Call, kind: str) -> Feedback:
    """Checks the settings that are used after the fit, and gives the fit's share of the bar."""
    read_reading(call, kind)
    call.outputs.refuse_public_files()
    read_breaks(call.fields("BREAKS"), kind)
    if not (call.flag("WRITE_BACK") or call.outputs.any_wanted()):
        call.feedback.warn("No output was asked for, so the estimates will not be kept.")
    return while_fitting(call)


def while_fitting(call: Call) -> Feedback:
    return call.feedback.span(0.02, FITTING_ENDS)


def write_posterior(
    call: Call,
    areas: Features,
    posterior: Posterior,
    more: Sequence[Column] = (),
    outcome: str = "",
) -> dict[str, Any]:
    """Writes all that `declare_results` declares, with `more` fields; gives the returned values."""
    return write_summary(
        call, areas, summary_of(call, areas, posterior, outcome), read_prefix(call), more
    )


def summary_of(call: Call, areas: Features, posterior: Posterior, outcome: str = "") -> Summary:
    """With the cautions that the run has raised about its inputs."""
    from ...posterior.missed_fields import CHECKED_MODELS, missed_fields
    from ...posterior.posterior import Findings
    from ...posterior.public import with_public
    from ...posterior.summary import summarize

    posterior = posterior.with_findings(Findings(cautions=tuple(call.feedback.cautions)))
    if posterior.model in CHECKED_MODELS:
        posterior = posterior.with_findings(missed_fields(posterior, areas.table()))
    summary = summarize(posterior, read_reading(call), call.feedback.span(FITTING_ENDS, 0.84))
    summary = summary.shown_as(read_display(call, areas, outcome), areas.ids)
    return with_public(summary, call.feedback.span(0.84, 0.94))


def write_summary(
    call: Call, areas: Features, summary: Summary, prefix: str | None, more: Sequence[Column] = ()
) -> dict[str, Any]:
    """The summary's areas must be those of `areas`, in the same order."""
    from ...posterior.saved import save_fit

    outputs, feedback = call.outputs, call.feedback
    announce(call, summary)
    styles = styles_of(summary, summary.quantities, prefix)
    announce_opening(call, styles)
    outputs.features("OUTPUT", areas, [*summary.fields(prefix), *more], styles=styles)
    outputs.table("OUTPUT_PARAMETERS", summary.parameters)
    effects = [each for each in summary.posterior.exhibits if each.key == "effects"]
    for each in effects:
        feedback.info(f"{each.title} are in the report. {each.caption}")
        outputs.table("OUTPUT_EFFECTS", each.table)
    if not effects and outputs.wanted("OUTPUT_EFFECTS"):
        feedback.warn("There are no COVARIATES, so OUTPUT_EFFECTS is not written.")
    if report := outputs.file("OUTPUT_REPORT"):
        write_fit_report(report, summary, areas, feedback.span(0.94, 0.98))
    if fit := outputs.file("OUTPUT_FIT"):
        save_fit(kept_for_later(call, summary), fit, feedback.span(0.98, 0.99))
    return summary.values()


def write_cells(call: Call, table: pd.DataFrame, label: str = "") -> None:
    """OUTPUT_TABLE, by area and age or group. It says what it is, so that an atlas can take it."""
    from ...report.mapped import describe_results

    if call.summary is not None:
        mapped = describe_results(call.summary, prefix=read_prefix(call))[0]
        display = replace(mapped.display, id_field=table.columns[0], breaks=())
        mapped = replace(
            mapped,
            label=label or mapped.label,
            threshold=None,
            confidence=None,
            display=display,
            breaks=(),
            width_breaks=(),
        )
        call.outputs.table("OUTPUT_TABLE", [*columns_of(table), about_column(mapped, len(table))])


def write_fit_report(
    path: str | Path, summary: Summary, areas: Features, feedback: Feedback
) -> None:
    from ...report.page import write_report  # matplotlib takes a second to load

    shapes = areas.geometries if areas.has_geometry else None
    write_report(path, summary, shapes=shapes, geographic=areas.is_geographic, feedback=feedback)


def kept_for_later(call: Call, summary: Summary) -> Posterior:
    """The fit, with this run's settings as the defaults for summarising it again."""
    from ...posterior.saved import with_defaults

    shown = summary.reading, read_prefix(call), summary.display.id_field, summary.display
    return with_defaults(summary.posterior, *shown)


def announce(call: Call, summary: Summary) -> None:
    """The verdict follows when the outputs are in place."""
    summary.announce_findings(call.feedback)
    call.summary, call.verdict = summary, summary.verdict
    if not summary.verdict.trusted:
        call.outputs.mark_failed()
