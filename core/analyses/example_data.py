"""Example data: simulated inputs for each model, with the truth beside them."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .common import sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form, Shape

if TYPE_CHECKING:
    from numpy.random import Generator

    from ..examples.example import Places

# The module of `core.examples` that simulates each kind.
_KINDS = {
    "counts": "Area counts (Smooth relative risk, Smooth rate)",
    "survey": "Survey with a population table (Survey prevalence by region)",
    "groups": "Survey by group (Group prevalence)",
    "adjusted": "Cases by age (Smooth age-adjusted rate)",
    "joint": "Survey with two outcomes (Joint prevalence)",
    "estimates": "Estimates with margins (Smooth published estimates)",
    "over_time": "Cases by year (Smooth over time)",
    "outcomes": "Three diseases (Smooth several outcomes)",
    "mortality": "Deaths by year, sex and age (Life expectancy, Inequality)",
    "outbreak": "Weekly cases with an outbreak (Alarms, Scan over time)",
}
_TABLES = {
    "OUTPUT_SURVEY": ("survey", "Example survey"),
    "OUTPUT_TABLE": ("table", "Example cases table"),
    "OUTPUT_POPULATION": ("population", "Example population"),
}


class ExampleData(Analysis):
    ID = "example_data"
    TITLE = "Example data"
    GROUP = Group.START
    TAGS = "simulate,sample,demo,tutorial,practice"
    POSITIONAL = "KIND"
    HELP = """
Invents data to try a model on. Fields whose names start with <i>true_</i> hold the values that the
data were drawn from, so you can see how near a model comes. The log says what to run next.

The map is invented too, unless you give your own polygons. Only the outputs that the chosen kind
needs are made: area counts need just the areas.
"""

    def declare(self, form: Form) -> None:
        form.choice("KIND", "Data for", list(_KINDS.values()), words=tuple(_KINDS))
        form.integer("AREAS", "Number of areas", 200, minimum=4, maximum=250_000)
        form.integer(
            "RESPONDENTS", "Number of survey respondents", 20_000, minimum=100, maximum=5_000_000
        )
        form.layer("INPUT", "Your own polygons", optional=True, advanced=True)
        form.field("ID_FIELD", "Id of your polygons", optional=True, advanced=True)
        sampling.declare_seed(form)
        form.output_layer("OUTPUT", "Example areas", Shape.POLYGONS)
        form.output_layer("OUTPUT_REGIONS", "Example regions", Shape.POLYGONS, optional=True)
        for name, (_, label) in _TABLES.items():
            form.output_table(name, label, optional=True)

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np

        from .. import examples
        from ..examples.example import invented_names

        rng, outputs = np.random.default_rng(call.integer("SEED")), call.outputs
        places, crs = _places(call, rng)
        kind = importlib.import_module(f"{examples.__name__}.{list(_KINDS)[call.choice('KIND')]}")
        example = kind.simulate(places, call.integer("RESPONDENTS"), rng, call.feedback)
        layers = [("OUTPUT", places, example.areas)]
        if example.regions is not None:
            layers.append(("OUTPUT_REGIONS", places.regions, example.regions))
        for name, where, table in layers:
            naming = {"id": where.ids}
            if not call.given("INPUT"):
                naming["name"] = tuple(invented_names(where.size, "shire" * (where is not places)))
            table = table.assign(**naming)[[*naming, *table.columns.drop("id", errors="ignore")]]
            outputs.shapes(name, where.geometries, "MultiPolygon", crs, table)
        for name, (part, _) in _TABLES.items():
            if getattr(example, part) is not None:
                outputs.table(name, getattr(example, part))
        call.feedback.info(example.advice)
        return {}


def _places(call: Call, rng: Generator) -> tuple[Places, Any]:
    from ..examples.example import INVENTED_CRS, Places, invented_places
    from ..graph.contiguity import contiguity

    if not call.given("INPUT"):
        places = invented_places(call.integer("AREAS"), rng, call.feedback)
        return places, INVENTED_CRS
    areas = call.areas()
    if not areas.has_geometry or areas.are_points or len(areas) < 4:
        raise InputError(f"'{areas.name}' must hold at least four polygons.")
    graph = contiguity(areas.ids, areas.geometries, crs=areas.crs_wkt, feedback=call.feedback)
    return Places(graph, areas.geometries), areas.crs
