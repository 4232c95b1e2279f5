"""Suppress: withholds unreliable or identifying values before a layer is published."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..errors import name_some
from ..feedback import Quiet
from ..posterior.verdict import FAILED
from .common import results
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form
from .common.publishing import public_columns

if TYPE_CHECKING:
    from ..publish.results import Shown
    from .common.inputs import Features
    from .common.outputs import Outputs

RULES = (
    "Relative precision: the 95% interval is wider than the estimate",
    "Interval width: under 10 events, or an interval over 160% of the estimate",
    "Small numbers: the count or the population is under a limit",
)


class Suppress(Analysis):
    ID = "suppress"
    TITLE = "Suppress for publication"
    GROUP = Group.RESULTS
    TAGS = "withhold,publish,confidential,privacy,small numbers,reliability,nchs,rstr"
    HELP = """
Makes the layer that you can publish. It has each area's shape, id and name, and the results. No
other field goes into it unless you name it under <i>Advanced</i>.

<b>Small counts are protected under every rule.</b> A count under the <i>least count</i> is
withheld, with as many others as it takes for no total to give it away. Exact estimates would give
it back too, so the published ones come from counts with a little noise added. They differ slightly
from the model's own, and their intervals allow for that. If your counts are public already, set
the least count to 0.

<b>Which rule?</b> An area that fails it stays on the map with the status <i>suppressed</i>, and has
no estimate. <i>Relative precision</i> (from CDC's Rate Stabilizing Toolbox) and <i>interval
width</i> (the NCHS standard for rates) withhold estimates that are too vague. <i>Small numbers</i>
withholds those of few cases or people. Each result, and each period, is judged alone. To apply two
rules, run it twice.

Publish only this layer. The model's own layers, its report and its saved fit are confidential.
"""

    def declare(self, form: Form) -> None:
        form.areas("Output of a model")
        form.text(
            "PREFIX",
            "Prefixes of the results to publish",
            help="Such as rr, or r1;r2. Unset, all of them. A risk's trends and rate go with it.",
        )
        form.choice("RULE", "Withhold an area when", RULES)
        form.field(
            "OBSERVED",
            "Observed cases",
            optional=True,
            help="Unset, they are the counts that the model recorded, such as rr_events.",
        )
        form.number("MIN_COUNT", "Least count to publish", 10, minimum=0)
        form.field("POPULATION", "Small numbers: population", optional=True, advanced=True)
        form.number(
            "MIN_POPULATION", "Small numbers: least population", 0, minimum=0, advanced=True
        )
        fields: dict[str, Any] = {"multiple": True, "optional": True, "advanced": True}
        form.field("KEEP_FIELDS", "Other fields to publish, in every row", **fields)
        form.field("WITHHOLD_FIELDS", "Fields to leave out", **fields)
        form.output_layer("OUTPUT", "Suppressed results")
        form.returns("N_SUPPRESSED", "Areas withheld", int)
        form.returns("N_COUNTS_HIDDEN", "Other areas that lose their counts", int)
        results.declare_trust(form)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..tables.values.columns import column

        areas = call.features("INPUT")
        left_out = [str(column(areas.table(), x).name) for x in call.fields("WITHHOLD_FIELDS")]
        fields, shown, values = publish_layer(call, areas)
        own = [name for name in fields if name not in left_out]
        published = {name for each in shown for name in each.fields_of(each.mapped.prefix)}
        others = [
            x
            for x in areas.field_names
            if x in left_out or not (x in own or x.casefold() in published)
        ]
        call.feedback.info(
            f"Besides the results, the layer has {name_some(own, 200) or 'no field'}. These are "
            f"left out: {name_some(others, 40) or 'none'}. ID_FIELD and KEEP_FIELDS add fields."
        )
        write_public(call.outputs, areas.only(own), shown, areas.described()[1], left_out)
        return values


def publish_layer(call: Call, areas: Features) -> tuple[Sequence[str], list[Shown], dict[str, Any]]:
    """The layer's own fields that go with the results, those results, and the returned values."""
    import numpy as np

    from ..posterior.layer_trust import doubt_about, trust_of
    from ..publish.publication import publish
    from ..publish.results import Shown, read_results
    from ..publish.suppression import Policy, Rule

    table, feedback = areas.table(), call.feedback
    policy = Policy(
        rule=Rule(call.choice("RULE")),
        count_field=call.text("OBSERVED"),
        population_field=call.text("POPULATION"),
        min_count=call.number("MIN_COUNT"),
        min_population=call.number("MIN_POPULATION"),
    )
    public = publish(
        table,
        read_results(
            table, *areas.described(), feedback if areas.has_geometry else Quiet(feedback)
        ),
        policy,
        feedback,
        prefixes=call.fields("PREFIX"),
        id_field=call.text("ID_FIELD"),
        keep=call.fields("KEEP_FIELDS"),
    )
    call.outputs.refuse_confidential_file("OUTPUT", public.count_fields)
    shown: list[Shown] = []
    doubts: list[str] = []
    for result in (each.result for each in public.results):
        trust = trust_of(table, result.mapped.prefix)
        doubts += filter(None, [doubt_about(result.mapped.prefix, trust)])
        if trust == FAILED:
            call.outputs.mark_failed()
            failed = np.full(len(table), FAILED, dtype=object)
            result = Shown(result.mapped, {**result.columns, "trust": failed})
        shown.append(result)
    for doubt in doubts:
        feedback.warn(doubt)
    values = {
        "N_SUPPRESSED": int(public.withheld.sum()),
        "N_COUNTS_HIDDEN": int(public.uncounted.sum()),
        "TRUSTED": all(FAILED not in result.columns.get("trust", ()) for result in shown),
        "CAUTIONS": "\n".join(doubts),
    }
    return public.fields, shown, values


def write_public(
    outputs: Outputs,
    features: Features,
    shown: Sequence[Shown],
    aliases: Mapping[str, str],
    left_out: Sequence[str] = (),
) -> None:
    from ..publish.styles import result_styles

    columns = [each for each in public_columns(shown, aliases) if each.name not in left_out]
    styles = [x for each in shown for x in result_styles(each.mapped, each.columns)]
    outputs.features(
        "OUTPUT", features, columns, styles=[x for x in styles if x.field not in left_out]
    )
