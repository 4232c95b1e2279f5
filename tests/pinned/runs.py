"""Runs of every family, and of release 1.0.0's saved fits, reduced to a few numbers each."""

import hashlib
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from qgis.core import QgsApplication

from smallarea.core.engines.stan import sampler
from smallarea.core.install.blas import one_blas_thread
from smallarea.core.models.predictors import predictor
from smallarea.core.posterior.saved import load_fit
from smallarea.tests.support.plugin import make_layer, run_algorithm, table_of

STORED = Path(__file__).parents[1] / "released" / "1.0.0"
NEW = "TEMPORARY_OUTPUT"
# Short, for chains magnify any difference in rounding.
BRIEF = {"ENGINE": 2, "CHAINS": 2, "DRAWS": 10, "WARMUP": 10, "TARGET_ACCEPT": 0.8}
COUNTS = {"OBSERVED": "observed", "EXPECTED": "expected"}
BY_AGE = {"TABLE_ID": "id", "CASES": "cases", "POPULATION": "population", "AGE_FIELD": "age"}
REGIONAL = {"OUTCOME": "heart;stroke", "AGE_FIELD": "age", "GROUP_FIELD": "race"}
STATES = {**REGIONAL, "SURVEY_AREA": "state", "FACTORS": "education", "WEIGHT": "weight"}
GROUPS = {"OUTCOME": "diabetes", "WEIGHT": "weight", "SURVEY_AREA": "area", "GROUPS": "age;sex"}
JOINT = {"OUTCOMES": "diabetes;body", "SURVEY_AREA": "area", "AGE_FIELD": "age", "FACTORS": "race"}
PEOPLE = {"POPULATION_ID": "id", "POPULATION_COUNT": "population"}

# The algorithm, its kind of example data, the number of areas, and its settings.
FITS = {
    "bym2": ("smooth_risk", 0, 20, {**COUNTS, "COVARIATES": "poverty"}),
    "bym": ("smooth_risk", 0, 20, {**COUNTS, "MODEL": 1, "PARTS": 1}),
    "fast": ("smooth_risk", 0, 20, {**COUNTS, "METHOD": 1}),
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
    "joint": ("joint_prevalence", 4, 40, {**JOINT, "REGION_FIELD": "region"}),
    "joint_published": (
        "joint_prevalence",
        4,
        12,
        {**JOINT, "COVARIATES": "poverty", "OWN_EFFECTS": False, "PRIORS": 1, "MODEL": 1},
    ),
}
SAVED = ("survey_prevalence", "group_prevalence", "joint_prevalence", "smooth_adjusted_rate")


@one_blas_thread()
def software():
    """Stan's data and draws can differ with the versions, and with how the processor rounds."""
    values = np.exp(np.random.default_rng(1).normal(size=(50, 50)))
    rounding = hashlib.sha256(np.linalg.eigh(values @ values.T)[1].tobytes()).hexdigest()[:12]
    return [rounding, *(version(name) for name in ("numpy", "scipy", "stanli"))]


def sketch(values):
    """The size, the total magnitude and two weighted sums: any change moves one of them."""
    flat = np.nan_to_num(np.asarray(values, dtype=float), nan=-0.123).ravel()
    waves = np.cos(np.outer([0.7, 2.3], np.arange(len(flat))))
    return [len(flat), *(float(f"{x:.9g}") for x in (np.abs(flat).sum(), *(waves @ flat)))]


def fit(name, folder):
    """Stan's data, starts and metric for each job, then every output."""
    algorithm, kind, areas, settings = FITS[name]
    made = _example(kind, areas, folder)
    inputs = {"INPUT": made["OUTPUT"], "ID_FIELD": "id"}
    if kind == 1:
        inputs["INPUT"] = made["OUTPUT_REGIONS"]
    if kind == 3:
        inputs["TABLE"] = made["OUTPUT_TABLE"]
    elif kind:
        inputs["SURVEY"] = made["OUTPUT_SURVEY"]
    if "POPULATION_ID" in settings:
        inputs["POPULATION"] = made["OUTPUT_POPULATION"]
    if "sparse" in name:
        inputs.update(OUTCOME="diabetes", SURVEY_AREA="area", GROUP_FIELD="sex")
    inputs["NEIGHBORS"] = _links_in_parts(inputs["INPUT"])
    with mock.patch.object(sampler, "_write_job", wraps=sampler._write_job) as written:
        found = _outputs(algorithm, folder, **inputs, **settings, **BRIEF)
    for number, job in enumerate(call.args[1] for call in written.call_args_list):
        given = {"data": job.data, "start": job.inits[-1], "metric": {"": job.inv_metric}}
        for part, values in given.items():
            found.update({f"job {number}/{part}/{x}": sketch(values[x]) for x in values})
        found.pop(f"job {number}/data/eigenvectors", None)  # arbitrary where eigenvalues are equal
    saved = load_fit(folder / "fit.sabfit")
    found.update({f"draws/{each.prefix}": sketch(each.draws) for each in saved.quantities})
    for exhibit in saved.exhibits:
        found.update(_columns(f"exhibit {exhibit.key}", exhibit.table))
    found["findings"] = sketch([len(saved.failures), len(saved.cautions), len(saved.assumptions)])
    found["moran"] = sketch(saved.criteria.moran)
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
