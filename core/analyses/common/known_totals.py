"""BENCHMARK: the known totals that a saved fit's areas are made to add up to."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...errors import InputError
from .call import Call
from .form import Form

if TYPE_CHECKING:
    import numpy as np

    from ...posterior.posterior import Posterior
    from .inputs import Features

_FIELDS = {
    "BENCHMARK_ID": "District in the table of known totals",
    "BENCHMARK_VALUE": "Known value",
    "BENCHMARK_SE": "Standard error of the known value",
}


def declare_benchmark(form: Form) -> None:
    options: dict[str, Any] = {"optional": True, "advanced": True}
    form.table(
        "BENCHMARK",
        "Known totals to add up to",
        help="A row for each district, or one for the whole map, in the mapped unit.",
        **options,
    )
    for name, label in _FIELDS.items():
        form.field(name, label, "BENCHMARK", **options)
    form.text(
        "BENCHMARK_RESULT",
        "Result that the known totals are of",
        advanced=True,
        help="Its usual prefix, such as rt or c1. Unset, the first.",
    )


def benchmarked(call: Call, areas: Features, features: np.ndarray, fit: Posterior) -> Posterior:
    """`features` holds the row of `areas` for each area of the fit, or -1."""
    from ...posterior.known_totals import benchmark, read_known_totals
    from .totals import read_districts, read_population

    if not call.given("BENCHMARK"):
        if any(map(call.given, _FIELDS)):
            raise InputError("Give the table of known totals as BENCHMARK.")
        if call.outputs.wanted("OUTPUT_BENCHMARK"):
            call.feedback.warn("There is no BENCHMARK, so OUTPUT_BENCHMARK is not written.")
        return fit
    if "rates" in fit.settings:
        raise InputError(
            "A fit by period or group, or of life expectancy, cannot be benchmarked. Leave "
            "BENCHMARK empty."
        )
    fields, group = [call.text(name) for name in _FIELDS], call.text("GROUP_FIELD")
    if not fields[1]:
        raise InputError("Choose as BENCHMARK_VALUE the field of known values.")
    if group and (features < 0).any():
        call.feedback.warn(
            "The layer lacks some of the fit's areas. Each district's known value is taken to be "
            "for just those of its areas that are in the layer."
        )
    districts = read_districts(call, areas, features, group)
    known = read_known_totals(
        call.table("BENCHMARK", fields), fields, districts.levels, districts.codes, call.feedback
    )
    population, part = read_population(call, areas, features), call.feedback.span(0.2, 0.3)
    moved = benchmark(fit, known, call.text("BENCHMARK_RESULT").strip(), population, part)
    if call.fields("BY") and moved.cells is None and fit.cells is not None:
        raise InputError("BY cannot divide a benchmarked prevalence: only whole areas are moved.")
    call.outputs.table("OUTPUT_BENCHMARK", moved.exhibits[0].table)
    return moved
