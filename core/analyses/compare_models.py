"""Compare models: several smoothers, and another prior, on the same counts."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from ..choices import Smoother
from ..errors import InputError
from .common import counts, neighborhood, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..graph.graph import Graph
    from ..models.area.settings import AreaModel
    from ..models.decay import Decay
    from ..tables.cases.area_counts import AreaData
    from .common.inputs import Features


class CompareModels(Analysis):
    ID = "compare_models"
    TITLE = "Compare models"
    GROUP = Group.RESULTS
    TAGS = "dic,waic,loo,psis,deviance,model selection,sensitivity,prior"
    POSITIONAL = "INPUT OBSERVED EXPECTED"
    HELP = """
Fits several models of relative risk to the same counts, and says which the data favour and
whether the choice changes the map.

<b>What to enter.</b> The same as for <i>Smooth relative risk</i>, and the models to compare. The
fast method gives a first answer in seconds.

<b>Reading the table.</b> <i>dic</i>, <i>waic</i> and <i>looic</i> each estimate how badly a model
would predict new data: lower is better. <i>d_</i> is a model's distance from the best, and
<i>se_</i> the standard error of that distance. <i>within_error</i> lists the criteria by which it
cannot be told from the best, and <i>unreliable</i> those that fail their own checks. The report
says all this in words.

<b>Does the prior matter?</b> Type an alternative prior, such as <i>gamma_precision(1,1)</i>. The
first model is fitted again with it, and the report plots the two sets of estimates together.

<b>How fast does influence fade with distance?</b> Under <i>Advanced</i>, type some <i>powers of
distance</i>. The first model is tried with each, and the log says which the data favour, or that
they cannot tell. Give the winner to <i>Neighbours</i>.
"""

    def declare(self, form: Form) -> None:
        form.areas()
        counts.declare_observed(form)
        counts.declare_expected(form)
        usual = [Smoother.BYM2, Smoother.ICAR, Smoother.EXCHANGEABLE]
        form.choice("MODELS", "Models", counts.SMOOTHERS, usual)
        form.text(
            "PRIOR_SD_ALTERNATIVE",
            "Alternative prior on the standard deviations",
            help="exponential(rate), normal(0,sd) or gamma_precision(shape,rate).",
        )
        sampling.declare_method(form)
        counts.declare_covariates(form)
        counts.declare_censoring(form)
        neighborhood.declare_neighbors(form)
        form.text(
            "POWERS",
            "Powers of distance to try",
            advanced=True,
            help="Such as 0;1;2;3. Each weights the same links by 1 / distance to that power. "
            "Links that reach beyond the next area, such as the 15 nearest, tell more.",
        )
        neighborhood.declare_centres(form)
        counts.declare_priors(form)
        sampling.declare_sampling(form)
        results.declare_reading(form)
        form.output_table("OUTPUT_TABLE", "Comparison of models")
        form.output_table("OUTPUT_POWERS", "Evidence for each power of distance", by_default=False)
        form.output_file("OUTPUT_REPORT", "Report", results.REPORT_FILES, by_default=True)
        form.returns("CONVERGED", "Every fit converged", bool)
        results.declare_trust(form)
        form.returns("BEST_MODEL", "Number of the model with the lowest WAIC", int)
        form.returns("BEST_POWER", "Likeliest power of distance")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.area.model import smooth_risk
        from ..models.compare import compare

        smoothers = [Smoother(number) for number in dict.fromkeys(call.choices("MODELS"))]
        if not smoothers:
            raise InputError("Choose at least one model in MODELS.")
        areas, reading = call.areas(), results.read_reading(call, "ratio")
        data, graph = counts.read_area_data(call, areas), neighborhood.read_graph(call, areas)
        models = [counts.read_area_model(call, smoother) for smoother in smoothers]
        decay = _learn_decay(call, areas, graph, data, models[0])
        fit = partial(
            smooth_risk,
            graph,
            data.observed,
            expected=data.expected,
            population=data.population,
            covariates=data.covariates,
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
        )
        comparison = compare(
            fit,
            models,
            call.text("PRIOR_SD_ALTERNATIVE").strip(),
            reading,
            call.feedback.span(0.2 if decay else 0.02, 0.95),
        )
        call.outputs.table("OUTPUT_TABLE", comparison.table())
        if report := call.outputs.file("OUTPUT_REPORT"):
            from ..report.comparison_page import write_comparison

            write_comparison(report, comparison, call.feedback.span(0.95, 0.99), decay)
        return {
            "CONVERGED": all(each.verdict.converged for each in comparison.candidates),
            "TRUSTED": comparison.trusted,
            "CAUTIONS": "\n".join([*call.feedback.cautions, *comparison.doubts()]),
            "BEST_MODEL": int(smoothers[comparison.models.index(comparison.best("waic"))]),
            "BEST_POWER": decay and decay.best,
        }


def _learn_decay(
    call: Call, areas: Features, graph: Graph, data: AreaData, model: AreaModel
) -> Decay | None:
    from ..graph.neighbors import by_power
    from ..models.decay import learn_decay, read_powers

    feedback = call.feedback.span(0.02, 0.2)
    if not call.given("POWERS"):
        if call.given("CENTRES") or call.outputs.wanted("OUTPUT_POWERS"):
            feedback.warn("There are no POWERS to try, so CENTRES and OUTPUT_POWERS are not used.")
        return None
    powers, dwellings = read_powers(call.fields("POWERS")), neighborhood.read_dwellings(call, areas)
    graphs = by_power(
        graph, areas.geometries, powers, crs=areas.crs_wkt, dwellings=dwellings, feedback=feedback
    )
    decay = learn_decay(graphs, data, model, feedback)
    call.feedback.info(decay.finding())
    call.outputs.table("OUTPUT_POWERS", decay.table())
    return decay
