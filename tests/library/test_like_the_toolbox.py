"""The same arguments give the same fields from the library as from the toolbox."""

import inspect

import pandas as pd
import pytest
import shapely
from qgis.core import QgsVectorLayer
from threadpoolctl import threadpool_limits

import smallarea
from smallarea.algorithms.common.base import Algorithm
from smallarea.tests.support.plugin import table_of

NEW = "TEMPORARY_OUTPUT"
BRIEF = {"engine": 2, "chains": 1, "draws": 20, "warmup": 20, "target_accept": 0.8}
SURVEY = {"survey": "OUTPUT_SURVEY", "weight": "weight"}
PEOPLE = {"population": "OUTPUT_POPULATION", "population_id": "id"}
# The kind of example, and the arguments. An output's name stands for that table.
CALLS = {
    "smooth_risk": (
        0,
        {"observed": "observed", "population": "population", "covariates": "poverty"},
    ),
    "smooth_rate": (
        0,
        {
            "observed": "observed",
            "population": "population",
            "likelihood": 1,
            "model": 3,
            "per": 100,
        },
    ),
    "smooth_estimates": (5, {"estimate": "income", "error": "margin", "error_kind": 1, "scale": 1}),
    "smooth_adjusted_rate": (
        3,
        {
            "table": "OUTPUT_TABLE",
            "table_id": "id",
            "cases": "cases",
            "population": "population",
            "age_field": "age",
            "standard": 2,
            "age_breaks": "0;55;75",
        },
    ),
    "survey_prevalence": (
        1,
        {
            **SURVEY,
            "outcome": "heart;stroke",
            "survey_area": "state",
            "age_field": "age",
            "group_field": "race",
            "link": 1,
        },
    ),
    "group_prevalence": (
        2,
        {
            **SURVEY,
            **PEOPLE,
            "outcome": "diabetes",
            "survey_area": "area",
            "groups": "sex;age",
            "region_field": "region",
        },
    ),
    "joint_prevalence": (
        4,
        {
            **SURVEY,
            "outcomes": "diabetes;body",
            "survey_area": "area",
            "age_field": "age",
            "standard": 1,
            "covariates": "poverty",
        },
    ),
}


def frame_of(path):
    layer = QgsVectorLayer(path)
    table = table_of(layer).drop(columns="fid")
    if layer.isSpatial():
        table["geometry"] = shapely.from_wkb(
            [bytes(x.geometry().asWkb()) for x in layer.getFeatures()]
        )
    return table


def example(run, kind, folder, areas=16):
    names = ("OUTPUT", "OUTPUT_REGIONS", "OUTPUT_SURVEY", "OUTPUT_TABLE", "OUTPUT_POPULATION")
    files = {name: folder / f"{name}.gpkg" for name in names}
    return run("example_data", KIND=kind, AREAS=areas, RESPONDENTS=3000, **files)


def both_ways(run, made, name, areas, arguments):
    arguments = {**arguments, "id_field": "id", "title": "A map"}
    parameters = {x.upper(): made.get(value, value) for x, value in arguments.items()}
    toolbox = run(name, INPUT=made[areas], **parameters, OUTPUT=NEW).table().drop(columns="fid")
    frames = {x: frame_of(made[value]) for x, value in arguments.items() if value in made}
    result = getattr(smallarea, name)(frame_of(made[areas]), **{**arguments, **frames})
    found = result.to_frame().drop(columns="geometry")
    pd.testing.assert_frame_equal(found, toolbox.astype(found.dtypes), rtol=1e-6)
    return result


@pytest.mark.parametrize("name", CALLS)
def test_each_model(run, name, tmp_path):
    kind, arguments = CALLS[name]
    made = example(run, kind, tmp_path)
    areas = "OUTPUT_REGIONS" if name == "survey_prevalence" else "OUTPUT"
    result = both_ways(run, made, name, areas, {**arguments, **BRIEF})
    result.save(tmp_path / "fit.sabfit")
    again = run("summarize_fit", FIT=tmp_path / "fit.sabfit", INPUT=made[areas], OUTPUT=NEW).table()
    median = f"{result.posterior.quantities[0].prefix}_med"
    assert list(again[median]) == list(result.to_frame()[median])
    if name == "survey_prevalence":
        carried = {**PEOPLE, "fit": str(tmp_path / "fit.sabfit"), "place_field": "state"}
        both_ways(run, made, "poststratify", "OUTPUT", carried)


def test_the_threads_of_blas_change_no_draw(run, tmp_path):
    kind, arguments = CALLS["joint_prevalence"]
    made, found = example(run, kind, tmp_path, areas=40), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            result = both_ways(run, made, "joint_prevalence", "OUTPUT", {**arguments, **BRIEF})
        found.append(result.to_frame().drop(columns="geometry"))
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.long
@pytest.mark.parametrize("name", CALLS)
def test_each_model_runs_on_cmdstan(run, real_cmdstan, name, tmp_path):
    kind, arguments = CALLS[name]
    made = example(run, kind, tmp_path)
    given = {x.upper(): made.get(value, value) for x, value in {**arguments, **BRIEF}.items()}
    areas = made["OUTPUT_REGIONS" if name == "survey_prevalence" else "OUTPUT"]
    result = run(name, INPUT=areas, ID_FIELD="id", OUTPUT=NEW, **{**given, "ENGINE": 1})
    assert result["ENGINE_USED"] == "cmdstan"
    assert result.table().filter(regex="_med$").notna().all().all()


def test_every_job_that_needs_no_qgis_is_a_function_with_named_arguments(provider):
    jobs = {each.name(): each for each in provider.algorithms() if isinstance(each, Algorithm)}
    assert jobs.keys() - set(smallarea.__all__) == {"setup", "print_map"}
    for name in jobs.keys() & set(smallarea.__all__):
        declared = {x.name() for x in jobs[name].parameterDefinitions() if not x.isDestination()}
        own = inspect.signature(getattr(smallarea, name)).parameters
        assert declared - {x.upper() for x in own} <= {"INPUT", "WRITE_BACK"}
        assert all(each.kind != each.VAR_KEYWORD for each in own.values())


def test_a_filter_follows_the_rows_and_text_is_refused(run, tmp_path):
    made = example(run, 2, tmp_path)
    areas, survey = frame_of(made["OUTPUT"]), frame_of(made["OUTPUT_SURVEY"])
    given = {"outcome": "diabetes", "survey_area": "area", "id_field": "id", **BRIEF}
    keep = (survey["sex"] == survey["sex"][0]) & survey["area"].notna()
    filtered = smallarea.group_prevalence(areas, survey, filter=keep[::-1], **given)
    subset = smallarea.group_prevalence(areas, survey[keep], **given)
    assert list(filtered.to_frame()["pv_med"]) == list(subset.to_frame()["pv_med"])
    with pytest.raises(smallarea.InputError, match="True or False"):
        smallarea.group_prevalence(areas, survey, filter="sex = 'f'", **given)
