"""Runs of every family, and of release 1.0.0's saved fits, reduced to a few numbers each."""

from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from qgis.core import QgsApplication

from smallarea.core.engines.laplace.mode import find_mode
from smallarea.core.feedback import LOGGED
from smallarea.core.models import methods
from smallarea.core.models.predictors import predictor
from smallarea.core.posterior.public import PublicFit
from smallarea.core.posterior.saved import load_fit
from smallarea.tests.support.plugin import make_layer, run_algorithm, table_of

STORED = Path(__file__).parents[1] / "released" / "1.0.0"
NEW = "TEMPORARY_OUTPUT"
COUNTS = {"OBSERVED": "observed", "EXPECTED": "expected"}
BY_AGE = {"TABLE_ID": "id", "CASES": "cases", "POPULATION": "population", "AGE_FIELD": "age"}
BY_YEAR = {"TABLE_ID": "id", "OBSERVED": "observed", "POPULATION": "population", "PERIOD": "year"}
REGIONAL = {"OUTCOME": "heart;stroke", "AGE_FIELD": "age", "GROUP_FIELD": "race"}
STATES = {**REGIONAL, "SURVEY_AREA": "state", "FACTORS": "education", "WEIGHT": "weight"}
GROUPS = {"OUTCOME": "diabetes", "WEIGHT": "weight", "SURVEY_AREA": "area", "GROUPS": "age;sex"}
JOINT = {"OUTCOMES": "diabetes;body", "SURVEY_AREA": "area", "AGE_FIELD": "age", "FACTORS": "race"}
PEOPLE = {"POPULATION_ID": "id", "POPULATION_COUNT": "population"}

# The algorithm, its kind of example data, the number of areas, and its settings.
FITS = {
    "bym2": ("smooth_risk", 0, 20, {**COUNTS, "COVARIATES": "poverty"}),
    "bym": ("smooth_risk", 0, 20, {**COUNTS, "MODEL": 1, "PARTS": 1}),
    "curve": ("smooth_risk", 0, 20, {**COUNTS, "CURVES": "poverty"}),
    "leroux": (
        "smooth_rate",
        0,
        20,
        {"OBSERVED": "observed", "POPULATION": "population", "LIKELIHOOD": 1, "MODEL": 3},
    ),
    "adjusted": ("smooth_adjusted_rate", 3, 12, BY_AGE),
    "groups_nested": ("group_prevalence", 2, 40, {**GROUPS, **PEOPLE, "REGION_FIELD": "region"}),
    "groups_single": ("group_prevalence", 2, 12, {**GROUPS, "PRIORS": 1}),
    "regional_adaptive": ("survey_prevalence", 1, 64, {**STATES, "SPLIT_FIELD": "sex"}),
    "regional_bym2": ("survey_prevalence", 1, 64, {**STATES, "FIELD": 3, "PRIORS": 1, "LINK": 1}),
    "regional_sparse_leroux": ("survey_prevalence", 2, 130, {"FIELD": 2, "LINK": 1}),
    "regional_sparse_bym2": ("survey_prevalence", 2, 130, {"FIELD": 3, "LINK": 1}),
    "estimates": (
        "smooth_estimates",
        5,
        20,
        {"ESTIMATE": "income", "ERROR": "margin", "ERROR_KIND": 1},
    ),
    "over_time": ("smooth_over_time", 6, 12, BY_YEAR),
    "over_time_iv": ("smooth_over_time", 6, 12, {**BY_YEAR, "INTERACTION": 4}),
    "outcomes": (
        "smooth_outcomes",
        7,
        12,
        {"OBSERVED": "lung;oral", "EXPECTED": "lung_exp;oral_exp"},
    ),
    "adjusted_smooth": ("smooth_adjusted_rate", 3, 12, {**BY_AGE, "MODEL": 2}),
    "joint": ("joint_prevalence", 4, 40, {**JOINT, "REGION_FIELD": "region"}),
    "joint_published": (
        "joint_prevalence",
        4,
        12,
        {**JOINT, "COVARIATES": "poverty", "OWN_EFFECTS": False, "PRIORS": 1, "MODEL": 1},
    ),
}
SAVED = ("survey_prevalence", "group_prevalence", "joint_prevalence", "smooth_adjusted_rate")


def sketch(values):
    """The size, the total magnitude and two weighted sums: any change moves one of them."""
    flat = np.nan_to_num(np.asarray(values, dtype=float), nan=-0.123).ravel()
    waves = np.cos(np.outer([0.7, 2.3], np.arange(len(flat))))
    return [len(flat), *(float(f"{x:.9g}") for x in (np.abs(flat).sum(), *(waves @ flat)))]


def fit(name, folder):
    """The log density of three sets of hyperparameters, and the mode of eta at each."""
    algorithm, kind, areas, settings = FITS[name]
    made = _example(kind, areas, folder)
    inputs = {"INPUT": made["OUTPUT"], "ID_FIELD": "id"}
    if kind == 1:
        inputs["INPUT"] = made["OUTPUT_REGIONS"]
    if kind in (3, 6):
        inputs["TABLE"] = made["OUTPUT_TABLE"]
    elif kind in (1, 2, 4):
        inputs["SURVEY"] = made["OUTPUT_SURVEY"]
    if "POPULATION_ID" in settings:
        inputs["POPULATION"] = made["OUTPUT_POPULATION"]
    if "sparse" in name:
        inputs.update(OUTCOME="diabetes", SURVEY_AREA="area", GROUP_FIELD="sex")
    inputs["NEIGHBORS"] = _links_in_parts(inputs["INPUT"])
    no_second_fit = mock.patch.object(PublicFit, "__call__", return_value=None)  # it needs the key
    watched = mock.patch.object(methods, "Approximation", wraps=methods.Approximation)
    with no_second_fit, watched as made:
        _outputs(algorithm, folder, **inputs, **settings, METHOD=1, DRAWS=10)
    found = {}
    for number, solver in enumerate(call.args[0] for call in made.call_args_list):
        model, densities = solver.model, []
        start = model.hyperparameters.start
        for free in start + 0.5 * np.cos(np.outer([1, 2, 3], 1 + np.arange(len(start)))):
            given = model.hyperparameters.at(free)
            mode = find_mode(solver, given, model.start, None, LOGGED, drift=1e-7)
            densities.append(mode.log_likelihood + model.hyperparameters.log_prior(free))
            found[f"fit {number}/mode {len(densities)}"] = sketch(mode.eta)
        found[f"fit {number}/log density"] = sketch(np.diff(densities))
    return found


def from_saved(name, folder):
    """What a stored fit predicts, post-stratifies, validates and adds up to."""
    path = STORED / f"{name}.sabfit"
    kind = {"survey": 1, "group": 2, "smooth": 3, "joint": 4}[name.split("_")[0]]
    made, saved = _example(kind, 12, folder), load_fit(path)
    ids = list(saved.graph.ids)
    halves = make_layer({"id": ids, "half": [str(k % 2) for k in range(len(ids))]})
    by = {"BY": {2: "sex", 3: "age"}[kind]} if kind in (2, 3) else {}
    found = _outputs("summarize_fit", folder, FIT=path, INPUT=halves, GROUP_FIELD="half", **by)
    if kind == 3:
        return found
    model = predictor(saved)
    places, cells = np.arange(len(model.places)), model.all_cells()
    found["predicted"] = sketch(model.probabilities(places, cells))
    people = pd.DataFrame(
        [
            (area, *(each.levels[k] for each, k in zip(model.variables, cell)))
            for area in "xyz"
            for cell in cells
        ],
        columns=["id", *(each.field for each in model.variables)],
    )
    people["population"] = 100 + 37 * np.arange(len(people)) % 101
    small = make_layer({"id": list("xyz"), "place": list(model.places[:3])})
    census = {"POPULATION": make_layer(people), **PEOPLE, "FIND_TOTALS": False}
    where = {"INPUT": small, "ID_FIELD": "id", "PLACE_FIELD": "place"}
    found.update(_outputs("poststratify", folder, FIT=path, **where, **census))
    asked = {"OUTCOME": "diabetes"} if kind == 4 else {}
    survey = {"SURVEY": made["OUTPUT_SURVEY"], **asked}
    return {**found, **_outputs("validate", folder, FIT=path, **survey, FOLDS=0)}


def _example(kind, areas, folder):
    names = ("OUTPUT", "OUTPUT_REGIONS", "OUTPUT_SURVEY", "OUTPUT_TABLE", "OUTPUT_POPULATION")
    files = {name: folder / f"example-{name}.gpkg" for name in names}
    return run_algorithm("example_data", KIND=kind, AREAS=areas, RESPONDENTS=3000, **files)


def _links_in_parts(layer):
    """A ladder, a separate pair, and an island."""
    ids = list(table_of(layer)["id"])
    pairs = [(k, k + step) for step in (1, 3) for k in range(len(ids) - 3 - step)]
    ends = np.array(ids)[[*pairs, (len(ids) - 3, len(ids) - 2)]]
    return make_layer({"from_id": ends[:, 0].tolist(), "to_id": ends[:, 1].tolist()})


def _outputs(algorithm, folder, **parameters):
    declared = QgsApplication.processingRegistry().algorithmById(f"smallarea:{algorithm}")
    tables = [x.name() for x in declared.destinationParameterDefinitions() if x.type() == "sink"]
    if declared.parameterDefinition("OUTPUT_FIT"):
        parameters["OUTPUT_FIT"] = folder / "fit.sabfit"
    result = run_algorithm(algorithm, **dict.fromkeys(tables, NEW), **parameters)
    found = {f"{algorithm}/{x}": sketch(result[x]) for x in ("DIC", "WAIC") if result.get(x)}
    for name in filter(result.get, tables):
        found.update(_columns(f"{algorithm}/{name}", result.table(name)))
    return found


def _columns(label, table):
    # From so few draws, the diagnostics jump with the order of two nearly equal values.
    numbers = table.infer_objects().select_dtypes("number").filter(regex=r"^(?!.*(rhat|ess)$)")
    return {f"{label}/{name}": sketch(values) for name, values in numbers.items()}
